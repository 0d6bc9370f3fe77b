"""What minilang reads at most, so that no file can take all the memory. See docs/limits.md."""

MAX_FILE_BYTES = 8 * 1024 * 1024

MAX_FILE_LINES = 200_000
MAX_INSTRUCTIONS = 200_000
MAX_COMMENTS = 200_000
MAX_WORD_CHARACTERS = 10_000

MAX_FINDINGS = 500  # shown for one file

MAX_TOML_KEY_DEPTH = 32
MAX_TOML_KEYS = 400_000  # `a.b = 1` has two
