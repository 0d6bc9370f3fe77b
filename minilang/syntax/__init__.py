"""From a file's bytes to the syntax tree, and back to text."""
