"""The machine file, and the ways to run a program: simulated, as a dry run or on devices."""
