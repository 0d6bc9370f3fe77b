"""Reading the text of stored programs, and comparing it with what was written."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import partial
from itertools import zip_longest

from minilang.compiler.image import image_of
from minilang.drivers.link_errors import RefusedError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import StoredProgram, image_from
from minilang.drivers.mcc.sources import parse_stored
from minilang.drivers.mcc.storage.catalog import Catalog
from minilang.drivers.mcc.storage.line_format import (
    LineFormat,
    LineFormats,
    Lines,
    leaves_doubt,
    may_drop_blanks,
    most_likely,
)
from minilang.errors import DeviceError
from minilang.support.decoding import WINDOWS_1252
from minilang.support.wording import shown

_OTHER_PROGRAMS = 2  # how many other programs are read to settle the format of one
_LINES_TO_TRIM = 3  # so many lines that all end in a blank are the firmware's doing


class BadCopyError(DeviceError):
    """The controller holds something else under the program's name."""

    def __init__(self, message: str, copy: StoredProgram) -> None:
        super().__init__(message)
        self.copy = copy


class ProgramReader:
    def __init__(self, catalog: Catalog, progress: Progress) -> None:
        self._catalog = catalog
        self._progress = progress
        self._formats = LineFormats()
        self._readings: dict[str, Lines] = {}  # the latest of each name, as the controller sent it
        self._expected: Sequence[StoredProgram] = ()
        self._has_noted_blanks = False

    def read(self, name: str) -> StoredProgram:
        return self.read_all([name])[0]

    def read_all(
        self, names: Sequence[str], dispensable: Collection[str] = ()
    ) -> list[StoredProgram]:
        """Read programs. One that is `dispensable` is left out if the controller refuses it."""
        readable = []
        for name in names:
            try:
                self._fetch(name, "reading")
                readable.append(name)
            except RefusedError as error:
                self._catalog.require_no_lock(self._catalog.last_names)
                if name not in dispensable:
                    raise DeviceError(f"cannot read program {shown(name)}: {error}") from error
        return self.decoded(readable)

    def expect(self, programs: Sequence[StoredProgram]) -> None:
        """Name texts that we may have written before. In doubt, a reading is taken for one."""
        self._expected = programs

    def decoded(self, names: Sequence[str]) -> list[StoredProgram]:
        """Return programs that were read before, in the light of all that is known by now."""
        return [self._decode(name) for name in names]

    def holds(self, program: StoredProgram) -> bool:
        """Tell whether a program that we did not just write is this one."""
        try:
            lines = self._fetch(program.name, "comparing", program.lines)
        except RefusedError:
            return False
        if not self._formats.giving(lines, program.lines):
            return False
        formats = self._narrowed(program.name)
        return any(each.gives(lines, program.lines) for each in formats)

    def verify(self, program: StoredProgram, task: str = "verifying") -> None:
        """Compare with what we wrote. One equal reading proves it; another may be noise."""
        name, text = program.name, program.lines
        try:
            lines = self._catalog.agreed(
                partial(self._catalog.lines, name, task),
                f"program {shown(name)}",
                lambda lines: self._formats.giving(lines, text),
            )
        except RefusedError as error:
            message = f"program {shown(name)} cannot be read back: {error}"
            raise BadCopyError(message, StoredProgram(name, b"")) from error
        if self._formats.learn(lines, text):
            return
        texts = [each.text_of(lines) or [] for each in self._formats.fitting(lines)] or [[*lines]]
        nearest = max(texts, key=lambda each: sum(map(bytes.__eq__, each, text)))
        copy = StoredProgram(name, image_from(nearest))
        raise BadCopyError(difference(program, copy), copy)

    def _fetch(self, name: str, task: str, expected: Lines | None = None) -> Lines:
        read = partial(self._catalog.lines, name, task)
        lines = self._catalog.agreed(read, f"program {shown(name)}", lambda new: new == expected)
        self._readings[name] = lines
        self._formats.observe(lines)
        return lines

    def _decode(self, name: str) -> StoredProgram:
        lines = self._readings[name]
        if not (formats := self._narrowed(name)):
            raise self._unknown_format(name)
        chosen = formats[0]
        if leaves_doubt(formats, lines):
            texts = [each.text_of(lines) for each in formats]
            for known in self._expected:
                if known.key == name.upper() and known.lines in texts:
                    return StoredProgram(name, known.image)
            line_count = sum(map(len, self._readings.values()))
            trims = line_count >= _LINES_TO_TRIM or self._catalog.single_line(name, 1) is None
            chosen = most_likely(self._by_last_line(name, formats), lines, trims=trims)
            self._note_guesses(name, chosen, formats)
        return StoredProgram(name, image_from(chosen.text_of(lines) or []))

    def _note_guesses(self, name: str, chosen: LineFormat, formats: Sequence[LineFormat]) -> None:
        if len({bool(each.numbering) for each in formats}) > 1:
            self._progress.note(
                f"each line of {shown(name)} came with its number; minilang assumes that "
                + ("the firmware added it, and removed it" if chosen.numbering else "it is text")
            )
        if not self._has_noted_blanks and may_drop_blanks(chosen, formats, self._readings[name]):
            self._has_noted_blanks = True  # the doubt is the same for every program
            self._progress.note(
                "the controller sends blanks at the end of each line, or an empty last line; "
                "minilang assumes that the firmware added them, and removed them. "
                "No instruction is changed"
            )

    def _narrowed(self, name: str) -> list[LineFormat]:
        """List the formats that this program may be in, by all that the controller will tell."""
        lines = self._readings[name]
        others = (other for other in self._catalog.last_names if other not in self._readings)
        for other in filter(protocol.is_name, others):
            is_enough = len(self._readings) > _OTHER_PROGRAMS
            if is_enough or not leaves_doubt(self._formats.fitting(lines), lines):
                break
            with suppress(RefusedError):
                self._fetch(other, "reading")
        formats = self._formats.fitting(lines)
        is_settled = self._formats.is_proven or not all(map(_may_be_numbered, filter(None, lines)))
        if is_settled and not leaves_doubt(formats, lines):
            return formats
        return self._by_blank_line(name, self._by_single_line(name, formats))

    def _by_blank_line(self, name: str, formats: list[LineFormat]) -> list[LineFormat]:
        """Take a line of one blank for an empty line, if `QPname NnnR` gives it as empty."""
        filling = [each for each in formats if each.text_width == 1]
        texts = (each._replace(text_width=0).text_of(self._readings[name]) for each in filling)
        number = next((text.index(b" ") + 1 for text in texts if text and b" " in text), None)
        return filling if number and self._catalog.single_line(name, number) == b"" else formats

    def _by_single_line(self, name: str, formats: list[LineFormat]) -> list[LineFormat]:
        """Compare with `QPname NnnR`. Where that gives less than J did, it gives the bare text."""
        lines = self._readings[name]
        if not lines:
            return formats
        index = max(range(len(lines)), key=lambda index: len(lines[index]))
        read = partial(self._catalog.single_line, name, index + 1)
        bare = self._catalog.agreed(read, f"line {index + 1} of {shown(name)}")
        if not bare or bare == lines[index] or not lines[index].rstrip().endswith(bare.rstrip()):
            return formats
        agreeing = [f for f in formats if (f.text_of(lines) or [])[index : index + 1] == [bare]]
        if bare.strip() == lines[index].strip():  # it only trims, and says nothing about numbers
            suffixes = {each.suffix for each in agreeing}
            return [each for each in formats if each.suffix in suffixes] or formats
        # If none agrees, NnnR numbers its lines too, in a shorter way.
        return agreeing or [each for each in formats if each.numbering]

    def _by_last_line(self, name: str, formats: list[LineFormat]) -> list[LineFormat]:
        """Decide whether an empty last line is the program's. It stays if a jump may need it."""
        lines = self._readings[name]
        if not (whole := [each for each in formats if not each.extra_line]):
            return formats
        text = most_likely(whole, lines, trims=True).text_of(lines) or []
        program = parse_stored(StoredProgram(name, image_from(text)))
        is_needed = image_of(program).count(b"\r") == len(text)
        has_last, has_more = (
            self._catalog.single_line(name, number) is not None
            for number in (len(lines), len(lines) + 1)
        )
        if is_needed or (has_last and not has_more and len(self._readings) == 1):
            return whole
        return [each for each in formats if each.extra_line] or whole

    def _unknown_format(self, name: str) -> DeviceError:
        line = _quoted(self._readings[name][0])
        return DeviceError(
            f"{self._catalog.direct.connection} sends the lines of {shown(name)} in a format that "
            f"minilang cannot tell from their text, such as {line}; please report that, with the "
            "output of -v"
        )


def _may_be_numbered(line: bytes) -> bool:
    return any(byte in b"0123456789" for byte in line[:12])


def difference(sent: StoredProgram, copy: StoredProgram) -> str:
    pairs = enumerate(zip_longest(sent.lines, copy.lines), 1)
    number, (ours, theirs) = next((n, pair) for n, pair in pairs if pair[0] != pair[1])
    counts = len(sent.lines), len(copy.lines)
    lengths = f" ({counts[0]} lines sent, {counts[1]} stored)" if counts[0] != counts[1] else ""
    return (
        f"the controller's copy of {shown(sent.name)} differs from line {number} on{lengths}\n"
        f"  sent    {_quoted(ours)}\n  stored  {_quoted(theirs)}"
    )


def _quoted(line: bytes | None) -> str:
    return "no such line" if line is None else shown(line.decode(WINDOWS_1252, "replace"), 300)
