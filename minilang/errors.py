"""The ways things go wrong, each with the exit code that the command line gives it."""

from typing import ClassVar


class MinilangError(Exception):
    """A mistake of a user or a device. The message says where, why and what to do."""

    exit_code: ClassVar[int]


class ProgramError(MinilangError):
    """The program is wrong, or asks for something that the machine cannot do."""

    exit_code = 1


class InputError(MinilangError):
    """A bad argument, an unreadable or invalid file, or a refusal that a flag would lift."""

    exit_code = 2


class DeviceError(MinilangError):
    """A device or its link failed."""

    exit_code = 3


class AbortedError(MinilangError):
    """A call on a connected machine was cut short by a stop."""

    exit_code = 130
