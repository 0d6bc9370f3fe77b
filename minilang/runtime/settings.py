"""The controller's own settings, which programs and direct mode can both change."""

from dataclasses import dataclass

from minilang.errors import ProgramError
from minilang.reference.limits import MAX_NAME_LENGTH


@dataclass
class ControllerSettings:
    autostart: str = ""
    checksum: bool = False
    panel: int = 1  # 0 is none
    password: str = ""
    unlocked: bool = True
    locks: int = 0  # 1 programs, 2 parameters, 4 registers
    _password_given: bool = False  # since the last PWS or reset

    @property
    def locks_in_force(self) -> int:
        return self.locks if self.password and not self._password_given else 0

    def set_autostart(self, name: str) -> None:
        self.autostart = _require_short(name, "a program name")

    def unlock(self, password: str) -> None:
        if password != self.password:
            raise ProgramError("this is not the controller's password")
        self.unlocked = self._password_given = True

    def set_password(self, password: str) -> None:
        self._require_unlocked()
        self.password = _require_short(password, "a password")

    def set_locks(self, mask: int) -> None:
        self._require_unlocked()
        self.locks, self._password_given = mask, False

    def restart(self) -> None:
        self.unlocked, self._password_given = not self.password, False

    def _require_unlocked(self) -> None:
        if not self.unlocked:
            raise ProgramError("the controller is locked; give its password with PA first")


def _require_short(name: str, what: str) -> str:
    if len(name) > MAX_NAME_LENGTH:
        raise ProgramError(f"{what} has at most {MAX_NAME_LENGTH} characters")
    return name
