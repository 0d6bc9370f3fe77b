"""`minilang console`: one live screen to drive a machine by hand."""
