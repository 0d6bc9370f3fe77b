"""The commands that work on program files: `check`, `fmt`, `explain` and `build`."""
