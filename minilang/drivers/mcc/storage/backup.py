"""A backup folder: one .apr file for each program, and manifest.json for all the rest."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import permutations
from pathlib import Path
from typing import Annotated

import msgspec

from minilang.compiler.image import LINE_END
from minilang.drivers.mcc.protocol import NUMBER, BlockHeader, StoredProgram
from minilang.errors import InputError
from minilang.reference.limits import REGISTERS
from minilang.reference.parameters import PARAMETERS
from minilang.support.decoding import decode
from minilang.support.files import BACKUP_MANIFEST, read_bytes, sync_folder, write_atomically

MANIFEST = BACKUP_MANIFEST
FORMAT = "minilang-mcc-backup"
FORMAT_VERSION = 1
_CRLF = b"\r\n"
_WINDOWS_DEVICE = re.compile(r"CON|PRN|AUX|NUL|COM\d|LPT\d", re.IGNORECASE)

# All of these end up in a telegram or a path, so a manifest may hold nothing else.
_Number = Annotated[str, msgspec.Meta(pattern=rf"\A{NUMBER}\Z")]
_Latin1 = Annotated[str, msgspec.Meta(pattern=r"\A[\x00-\xff]*\Z")]
_FileName = Annotated[str, msgspec.Meta(pattern=r"\A[\w-]+\.apr\Z")]
_AxisName = Annotated[str, msgspec.Meta(pattern=r"\A[XYZW5-8]\Z")]
_ParameterNumber = Annotated[int, msgspec.Meta(ge=1, le=len(PARAMETERS))]
_RegisterNumber = Annotated[int, msgspec.Meta(ge=REGISTERS[0], le=REGISTERS[-1])]


class Origin(msgspec.Struct, frozen=True):
    """All that tells one controller from another: an MCC has no serial number."""

    port: str
    address: str
    version: str

    def is_at(self, other: "Origin") -> bool:
        return (self.port.casefold(), self.address) == (other.port.casefold(), other.address)


class ProgramFile(msgspec.Struct):
    name: _Latin1
    file: _FileName
    sha256: str  # of the stored bytes, whose lines end in CR


class ProgramText(msgspec.Struct):
    name: _Latin1
    text: _Latin1  # one character for each stored byte

    @classmethod
    def of(cls, program: StoredProgram) -> "ProgramText":
        return cls(program.name, program.image.decode("latin-1"))

    @property
    def program(self) -> StoredProgram:
        return StoredProgram(self.name, self.text.encode("latin-1"))


class OverwriteJob(msgspec.Struct):
    """The overwrite that a backup was made for."""

    finished: bool
    deleting: bool  # on disk before the order to delete goes out
    spare_names: list[str]  # of its own spare copies, and of those that earlier attempts left
    block_header: BlockHeader
    goal: list[ProgramText]  # every program that the controller is to hold
    autostart: _Latin1
    earlier: list[ProgramText] = []  # what else the job may have written: old goals, bad copies

    @property
    def programs(self) -> list[StoredProgram]:
        return [text.program for text in self.goal]


class Manifest(msgspec.Struct, omit_defaults=True):
    format: str
    version: int
    created: str
    controller: Origin
    autostart: _Latin1
    programs: list[ProgramFile]
    # Numbers stay as the controller printed them. Registers at 0 are left out.
    parameters: dict[_AxisName, dict[_ParameterNumber, _Number]] | None = None
    registers: dict[_RegisterNumber, _Number] | None = None
    job: OverwriteJob | None = None
    homed: list[_AxisName] = []  # the axes whose counters count from a reference run
    parameters_sha256: str | None = None

    @property
    def has_original_parameters(self) -> bool:
        """Tell whether the parameters are known to be those that the controller held."""
        return self.parameters_sha256 == _parameters_digest(self.parameters)


class _Heading(msgspec.Struct):
    format: str
    version: int


@dataclass(frozen=True)
class Backup:
    folder: Path
    manifest: Manifest
    programs: tuple[StoredProgram, ...]

    @property
    def job(self) -> OverwriteJob:
        assert self.manifest.job, "only the backup of an overwrite has one"
        return self.manifest.job

    def save_manifest(self) -> None:
        text = msgspec.json.format(msgspec.json.encode(self.manifest), indent=2)
        write_atomically(self.folder / MANIFEST, text + b"\n")


def editor_text(image: bytes) -> bytes:
    """Convert a stored program to what the vendor's editor saves."""
    return image.replace(LINE_END, _CRLF)


def make_empty_folder(folder: Path) -> None:
    """Make a folder, or check that it is empty: a backup never replaces a file."""
    try:
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        for path in missing:
            sync_folder(path.parent)
        if any(folder.iterdir()):
            raise InputError(f"the folder {folder} is not empty; give a new or empty one")
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror or error}") from error


def write_backup(
    folder: Path,
    origin: Origin,
    programs: Sequence[StoredProgram],
    autostart: str,
    *,
    parameters: Mapping[str, dict[int, str]] | None = None,
    registers: Mapping[int, str] | None = None,
    job: OverwriteJob | None = None,
    homed: Sequence[str] = (),
) -> Backup:
    """Write, sync and read back a backup. The manifest, which makes it one, comes last."""
    make_empty_folder(folder)
    files: list[ProgramFile] = []
    for program in programs:
        file = _file_name(program.name, {entry.file.upper() for entry in files})
        write_atomically(folder / file, editor_text(program.image))
        files.append(ProgramFile(program.name, file, _digest(program.image)))
    manifest = Manifest(
        format=FORMAT,
        version=FORMAT_VERSION,
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        controller=origin,
        autostart=autostart,
        programs=files,
        parameters=None if parameters is None else dict(parameters),
        registers=None if registers is None else _without_zeros(registers),
        job=job,
        homed=list(homed),
        parameters_sha256=_parameters_digest(parameters) if parameters else None,
    )
    Backup(folder, manifest, tuple(programs)).save_manifest()
    return read_backup(folder)


def _without_zeros(registers: Mapping[int, str]) -> dict[int, str]:
    return {number: text for number, text in registers.items() if float(text)}


def _parameters_digest(parameters: Mapping[str, dict[int, str]] | None) -> str:
    values = ((axis, *pair) for axis, each in (parameters or {}).items() for pair in each.items())
    return _digest(msgspec.json.encode(sorted(values)))


def replace_programs(backup: Backup, programs: Sequence[StoredProgram]) -> Backup:
    """Put other texts in the place of a new backup's programs, while nothing depends on it."""
    for entry, program in zip(backup.manifest.programs, programs, strict=True):
        write_atomically(backup.folder / entry.file, editor_text(program.image))
        entry.sha256 = _digest(program.image)
    backup.save_manifest()
    return Backup(backup.folder, backup.manifest, read_backup(backup.folder).programs)


def read_backup(folder: Path) -> Backup:
    manifest = read_manifest(folder)
    # A controller may have held both `scan` and `SCAN`, but then each has a file of its own name.
    for first, second in permutations(manifest.programs, 2):
        is_twin = first.name.upper() == second.name.upper()
        if is_twin and not first.file.startswith(Path(_file_name(first.name, set())).stem):
            raise InputError(
                f"{folder} is damaged: {first.file} and {second.file} have the same name"
            )
    return Backup(folder, manifest, tuple(_read_program(folder, f) for f in manifest.programs))


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        text = decode(read_bytes(path), str(path)).text
    except InputError as error:
        raise InputError(f"{folder} is not a backup: {error}") from error
    try:
        heading = msgspec.json.decode(text, type=_Heading)
        if heading.format != FORMAT:
            raise InputError(f"{folder} is not a backup of an MCC")
        if heading.version > FORMAT_VERSION:
            raise InputError(
                f"{folder} is in backup format {heading.version}, and this minilang reads "
                f"up to format {FORMAT_VERSION}; update minilang"
            )
        return msgspec.json.decode(text, type=Manifest)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from error


def _read_program(folder: Path, entry: ProgramFile) -> StoredProgram:
    path = folder / entry.file
    data = read_bytes(path)
    # Version control may have turned CRLF into LF; the digest tells which reading is right.
    for image in (data.replace(_CRLF, LINE_END), data.replace(b"\n", LINE_END)):
        if _digest(image) == entry.sha256:
            return StoredProgram(entry.name, image)
    raise InputError(
        f"{path} has changed since the backup was made; "
        "if that is on purpose, send it with `minilang upload`"
    )


def _digest(image: bytes) -> str:
    return hashlib.sha256(image).hexdigest()


def _file_name(name: str, taken: set[str]) -> str:
    """Choose a safe file name. A controller may list `../x`, `NUL`, or both `a` and `A`."""
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", name[:40])
    while not stem or _WINDOWS_DEVICE.fullmatch(stem) or f"{stem}.apr".upper() in taken:
        stem += "_"
    return f"{stem}.apr"
