"""Running a program on this computer, against a machine's devices."""
