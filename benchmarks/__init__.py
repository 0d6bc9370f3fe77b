"""Speed and memory, each beside a peer or a limit."""
