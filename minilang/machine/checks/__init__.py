"""What a machine would refuse, found with no port open."""
