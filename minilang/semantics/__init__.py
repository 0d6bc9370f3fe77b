"""What all users of the syntax tree must agree on: targets, ranges, the project folder."""
