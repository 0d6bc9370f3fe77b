"""What the G and M words mean by their numbers."""

RAPID, LINE, ABSOLUTE, RELATIVE = 0, 1, 90, 91

CONTINUE_INPUT = 2  # ends M00, M01 and G04
OPTIONAL_HALT_INPUT = 3  # M01 halts only while it is on

# For each M word: the outputs it switches, and whether on. Those that go off come first, so
# that both directions of a spindle are never on together.
SWITCHED_OUTPUTS: dict[int, dict[int, bool]] = {
    3: {2: False, 1: True},
    4: {1: False, 2: True},
    5: {1: False, 2: False},
    7: {3: False, 4: True},
    8: {4: False, 3: True},
    9: {3: False, 4: False},
    10: {5: True},
    11: {5: False},
    68: {6: True},
    69: {6: False},
}
