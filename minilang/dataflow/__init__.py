"""The flow analysis: what is known at each point of a program without running it."""
