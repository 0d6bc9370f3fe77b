"""From the syntax tree to the bytes a controller stores."""
