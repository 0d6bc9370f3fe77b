"""How the devices that `discover` has found look on a terminal."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import click

from minilang.support.wording import plain

if TYPE_CHECKING:
    from minilang.drivers.discovery import FoundDevice

_WIDEST_COLUMN = 48  # one long name must not push every row off the screen


def echo_found(devices: Sequence["FoundDevice"]) -> None:
    click.echo("\n\n".join("\n".join(_lines(device)) for device in devices))


def _lines(device: "FoundDevice") -> Iterator[str]:
    yield click.style(plain(device.headline), bold=True)
    yield from table_lines(list(device.summary.items()))
    for listing in device.listings:
        yield ""
        yield click.style(plain(listing.title), bold=True)
        yield from table_lines(listing.rows)


def table_lines(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    cells = [[plain(text) for text in row] for row in rows]
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*cells, strict=True)]
    for row in cells:
        yield ("  " + "  ".join(map(str.ljust, row, widths))).rstrip()
