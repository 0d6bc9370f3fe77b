"""The lock files that list which processes of this computer have which ports open.

Each entry is a `.lock` file, which its process keeps locked, and a `.json` file that describes
it. The system frees the lock when the process dies, so an entry counts only while it is locked.
A `.stop` file asks the process to let go; it deletes the file to show that it has heard, and may
leave an `.answer`.
"""

import os
import re
import socket
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from minilang.drivers.stop_report import StopReport

if TYPE_CHECKING:
    from filelock import BaseFileLock

FOLDER_VARIABLE = "MINILANG_LOCK_DIR"
_ENTRY_FILE = re.compile(r"([0-9a-f]{16})\.(?:lock|json|stop|answer)")
_LIST_TIMEOUT_S = 1.0
_KEEP_ANSWERS_S = 120


class Holder(msgspec.Struct, kw_only=True):
    """What others may know of a process that has a port open."""

    identities: list[str]
    owns: bool = False  # it may give orders
    is_stop: bool = False  # it is `minilang stop`
    session: str = ""  # the same for all links of one run
    drivers: list[str] = []  # of the devices on the port, if a machine file names them
    token: str = msgspec.field(default_factory=lambda: os.urandom(8).hex())
    pid: int = msgspec.field(default_factory=os.getpid)
    command: str = msgspec.field(default_factory=lambda: _own_command())
    since: str = msgspec.field(default_factory=lambda: time.strftime("%Y-%m-%d %H:%M:%S"))

    def __str__(self) -> str:
        return f"`{self.command}` (process {self.pid}, since {self.since})"


class Registry:
    """The folder of lock files. Listing, entering and asking may raise OSError."""

    def __init__(self) -> None:
        self.folder = lock_folder()
        self._own_locks: dict[str, BaseFileLock] = {}

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from the list, between a look at it and a change."""
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = _file_lock(self.folder / "registry.lock")
        # A process that is frozen at this very place must not block all others, or a stop.
        with suppress(TimeoutError):
            lock.acquire(_LIST_TIMEOUT_S, poll_interval=0.002)
        try:
            yield
        finally:
            lock.release()

    def holders(self, identities: Collection[str]) -> list[Holder]:
        """List the living holders of a port, and clear away the dead. Call it `locked`."""
        found = []
        files = filter(None, (_ENTRY_FILE.fullmatch(path.name) for path in self.folder.iterdir()))
        for token in {name[1] for name in files}:
            if not self._is_locked(token):
                self._delete_files(token)
                continue
            with suppress(OSError, msgspec.DecodeError):  # it is just leaving
                holder = msgspec.json.decode(self._path(token, "json").read_bytes(), type=Holder)
                if set(holder.identities).intersection(identities):
                    found.append(holder)
        return found

    def enter(self, holder: Holder) -> None:
        """Add an entry for this process, or update it. Call it `locked`."""
        if holder.token not in self._own_locks:
            lock = _file_lock(self._path(holder.token, "lock"))
            lock.acquire(_LIST_TIMEOUT_S)
            self._own_locks[holder.token] = lock
        self._path(holder.token, "json").write_bytes(msgspec.json.encode(holder))

    def remove(self, holder: Holder, answer: StopReport | None = None) -> None:
        """Take away an entry of this process. It may be repeated."""
        if (lock := self._own_locks.pop(holder.token, None)) and holder.pid == os.getpid():
            if answer:
                with suppress(OSError):
                    self._path(holder.token, "answer").write_bytes(msgspec.json.encode(answer))
            with suppress(OSError):
                lock.release()
            self._delete_files(holder.token)

    # Asking a holder to let go

    def request_stop(self, holder: Holder) -> None:
        self._path(holder.token, "stop").touch()

    def is_asked_to_stop(self, holder: Holder) -> bool:
        # An owner asks 50 times a second, and building a Path costs more than the look itself.
        return os.path.isfile(f"{self.folder}{os.sep}{holder.token}.stop")  # noqa: PTH113

    def acknowledge_stop(self, holder: Holder) -> None:
        with suppress(OSError):
            self._path(holder.token, "stop").unlink()

    def answer_of(self, holder: Holder) -> StopReport | None:
        with suppress(OSError, msgspec.DecodeError):
            answer = self._path(holder.token, "answer").read_bytes()
            return msgspec.json.decode(answer, type=StopReport)
        return None

    def _path(self, token: str, suffix: str) -> Path:
        return self.folder / f"{token}.{suffix}"

    def _is_locked(self, token: str) -> bool:
        if not (path := self._path(token, "lock")).exists():
            return False
        try:
            with _file_lock(path).acquire(timeout=0):
                return False
        except OSError:  # a timeout is one; so is the lock of another user that we may not open
            return True

    def _delete_files(self, token: str) -> None:
        for suffix in ("json", "stop", "lock"):
            with suppress(OSError):
                self._path(token, suffix).unlink()
        with suppress(OSError):
            answer = self._path(token, "answer")
            if time.time() - answer.stat().st_mtime > _KEEP_ANSWERS_S:
                answer.unlink()


def lock_folder() -> Path:
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return Path(chosen).absolute()
    from platformdirs import user_state_path

    # Several computers may share one home folder, and each has its own COM3.
    return user_state_path("minilang", appauthor=False) / "locks" / socket.gethostname()


def _file_lock(path: Path) -> "BaseFileLock":
    from filelock import FileLock

    return FileLock(path, thread_local=False)


def _is_file(path: Path) -> bool:
    with suppress(OSError):
        return path.is_file()
    return False


def _own_command() -> str:
    """Name this process by its program and its files. Any other argument may be a password."""
    script, *arguments = sys.argv or [""]
    path = Path(script)
    name = path.parent.name if path.name == "__main__.py" else path.name.removesuffix(".exe")
    words = [name if name and not name.startswith("-") else "python"]
    if name == "minilang":
        words += [word for word in arguments if not word.startswith("-")][:1]
    words += [Path(word).name for word in arguments if _is_file(Path(word))][:3]
    return "".join(char if char.isprintable() else "?" for char in " ".join(words))
