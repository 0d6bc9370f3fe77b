"""What a firmware adds to the lines that it sends back, and how that is found out.

The manual says only that lines come with their number. So all formats that fit the lines are
kept as candidates. Each further program rules some out, and a text that we wrote settles it.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import count, product
from typing import NamedTuple

from minilang.compiler.image import LINE_END
from minilang.drivers.mcc.protocol import StoredProgram, image_from
from minilang.drivers.mcc.sources import parse_stored

Lines = Sequence[bytes]

_BEFORE_NUMBER = re.compile(rb"\s*(?:[NLZ#\[(]|Line|Zeile)?:? *", re.IGNORECASE)
_AFTER_NUMBER = re.compile(rb"[^0-9A-Za-z%]{0,8}")
_USUAL_NUMBERING = re.compile(rb".*[dX][\s:.|)\]]*", re.DOTALL)
_NUMBER_FORMS = (
    b"%d",
    *(
        form % width
        for form in (b"%%0%dd", b"%%%dd", b"%%-%dd", b"%%0%dX")
        for width in range(2, 9)
    ),
)
_SEQUENCES = ((1, 1), (0, 1), (10, 10))  # the first number, and the step
_LEAST_WIDTH = 16
_LINES_TO_JUDGE = 40


class LineFormat(NamedTuple):
    numbering: bytes = b""  # a template for the % operator, such as b"%04d "
    first_number: int = 1
    step: int = 1
    width: int = 0  # shorter lines are filled with blanks
    suffix: bytes = b""  # white space after each line
    extra_line: bool = False  # an empty line follows the last one
    text_width: int = 0  # shorter texts are filled with blanks; 1 sends an empty line as a blank

    def gives(self, lines: Lines, text: Lines) -> bool:
        """Tell whether a controller with this format sends that text as these lines."""
        return self.text_of(lines) == [self._unfilled(line) for line in text]

    def _unfilled(self, text: bytes) -> bytes:
        return text.rstrip(b" ") if len(text) <= self.text_width else text

    def text_of(self, lines: Lines) -> list[bytes] | None:
        """Remove what this format adds. Return None if the lines are not in this format."""
        texts: list[bytes] = []
        for number, line in zip(count(self.first_number, self.step), lines):
            if len(line) < self.width:
                return None
            line = line.rstrip(b" ") if len(line) == self.width else line
            prefix = self.numbering % number if self.numbering else b""
            text = line[len(prefix) :]
            # EOT may stand in for the last line feed.
            may_lack_suffix = self.suffix == b"\n" and len(texts) == len(lines) - 1
            if line.startswith(prefix) and (text.endswith(self.suffix) or may_lack_suffix):
                if len(text := text.removesuffix(self.suffix)) < self.text_width:
                    return None
                texts.append(self._unfilled(text))
            elif line.rstrip() in (b"", prefix.rstrip()):  # an empty line may come trimmed
                texts.append(b"")
            else:
                return None
        if self.extra_line and texts and texts.pop():
            return None
        return texts


class LineFormats:
    """The formats that fit everything that one controller has sent."""

    def __init__(self) -> None:
        self.is_proven = False  # by a text that we wrote
        self._candidates: list[LineFormat] = []

    def fitting(self, lines: Lines) -> list[LineFormat]:
        candidates = self._candidates or _formats_like(lines)
        return [each for each in candidates if each.text_of(lines) is not None]

    def giving(self, lines: Lines, text: Lines) -> list[LineFormat]:
        """List the formats by which these lines are that text."""
        candidates = self._candidates or _formats_like(lines)
        return [each for each in candidates if each.gives(lines, text)]

    def observe(self, lines: Lines) -> None:
        if any(line.strip() for line in lines):
            self._candidates = self.fitting(lines) or self._candidates

    def learn(self, lines: Lines, written: Lines) -> bool:
        """Tell whether the lines are a text that we wrote. If so, keep only formats that say so."""
        formats = self.giving(lines, written)
        if formats and any(line.strip() for line in lines):
            self._candidates, self.is_proven = formats, True
        return bool(formats)


def leaves_doubt(formats: Sequence[LineFormat], lines: Lines) -> bool:
    return len({tuple(each.text_of(lines) or ()) for each in formats}) > 1


def may_drop_blanks(chosen: LineFormat, formats: Sequence[LineFormat], lines: Lines) -> bool:
    """Tell whether another format gives the same text, with more blanks or lines at the ends."""
    ours = image_from(chosen.text_of(lines) or [])
    others = (image_from(each.text_of(lines) or []) for each in formats)
    return any(len(other) > len(ours) and _trimmed(other) == _trimmed(ours) for other in others)


def _trimmed(image: bytes) -> bytes:
    return LINE_END.join(line.rstrip(b" \t") for line in image.split(LINE_END)).rstrip(LINE_END)


def most_likely(formats: Sequence[LineFormat], lines: Lines, *, trims: bool) -> LineFormat:
    """Choose by what makes the better program. `trims` says whether to remove a suffix in doubt."""

    def rank(candidate: LineFormat) -> tuple[int, ...]:
        text = image_from((candidate.text_of(lines) or [])[:_LINES_TO_JUDGE])
        words = parse_stored(StoredProgram("", text)).words()
        bad_words = sum(word.node is None for word in words)
        is_numbered = bool(candidate.numbering)
        return (
            bad_words,
            # `1+100` and `N1 G90` are instructions: a sound program keeps its numbers.
            is_numbered != bool(bad_words),
            is_numbered and not _USUAL_NUMBERING.fullmatch(candidate.numbering),
            bool(candidate.suffix or candidate.width or candidate.text_width > 1) != trims,
            candidate.text_width == 1,  # a line of one blank may be the program's
            len(text),
        )

    return min(formats, key=rank)


def _formats_like(lines: Lines) -> list[LineFormat]:
    filled = [(index, line) for index, line in enumerate(lines) if line.strip()]
    numberings, suffixes = {(b"", 1, 1): None}, dict.fromkeys((b"", b"\n"))
    for index, line in (*filled[:2], *sorted(filled, key=lambda each: len(each[1]))[-1:]):
        numberings |= dict.fromkeys(_numberings(line, index))
        blanks = line[len(line.rstrip()) :][-4:]
        suffixes |= dict.fromkeys(blanks[start:] for start in range(len(blanks)))
    shortest = min(lines, key=len, default=b"")
    is_filled = len(shortest) >= _LEAST_WIDTH and shortest.endswith(b"  ")
    formats = [
        LineFormat(template, first, step, 0, suffix, extra_line)
        for (template, first, step), suffix, extra_line in product(
            numberings, suffixes, (False, True)
        )
    ]
    filled_formats = [each._replace(text_width=1) for each in formats]
    for each in formats if is_filled else ():
        filled_formats.append(each._replace(width=len(shortest)))
        if b" " not in each.suffix and (texts := each.text_of(lines)):
            filled_formats.append(each._replace(text_width=min(map(len, texts))))
    return formats + filled_formats


def _numberings(line: bytes, index: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield each template, first number and step that gives the beginning of this line."""
    for before in _beginnings(_BEFORE_NUMBER, line):
        for form, (first, step) in product(_NUMBER_FORMS, _SEQUENCES):
            if line.startswith(start := (before + form) % (first + index * step)):
                for after in _beginnings(_AFTER_NUMBER, line[len(start) :]):
                    yield before + form + after, first, step


def _beginnings(pattern: re.Pattern[bytes], text: bytes) -> list[bytes]:
    found = pattern.match(text[:16])
    return [text[:length] for length in range((found.end() if found else 0) + 1)]
