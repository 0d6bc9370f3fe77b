"""Writing text and numbers on the operator panel."""

from minilang.reference.limits import DISPLAY_COLUMNS, DISPLAY_ROWS
from minilang.reference.numbers import format_number
from minilang.runtime.ports import Terminal


class Display:
    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._number_widths: dict[tuple[int, int], int] = {}

    def show_text(self, row: int, column: int, text: str) -> None:
        self._terminal.write(row, column, text)
        # Forget the numbers that this text overwrites.
        self._number_widths = {
            (other_row, start): width
            for (other_row, start), width in self._number_widths.items()
            if other_row != row or start >= column + len(text) or start + width <= column
        }

    def show_number(self, row: int, column: int, value: float, decimals: int | None) -> str:
        """Write a number, and return its text. It erases the one before: 7 after 512 is not 712."""
        text = format_number(value) if decimals is None else f"{value:z.{decimals}f}"
        self._terminal.write(row, column, text.ljust(self._number_widths.get((row, column), 0)))
        self._number_widths[row, column] = len(text)
        return text

    def erase_row(self, row: int, from_column: int = 1) -> None:
        self.show_text(row, from_column, " " * len(DISPLAY_COLUMNS))

    def clear(self) -> None:
        for row in DISPLAY_ROWS:
            self.erase_row(row)
