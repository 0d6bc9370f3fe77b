"""What the flow analysis raises at a word: a fault or a likely mistake, under a rule's name."""

from minilang.errors import ProgramError


class RuleError(ProgramError):
    """A fault that has a rule of its own."""

    def __init__(self, rule: str, message: str, help: str | None = None) -> None:
        super().__init__(message)
        self.rule = rule
        self.help = help


class RuleWarning(RuleError):
    """A likely mistake that does not stop a run."""


class AssumedScaleWarning(RuleWarning):
    """A mistake unless the controller has a P03 stored that the program does not show."""

    def __init__(self, rule: str, message: str, help: str, *, is_lost: bool) -> None:
        super().__init__(rule, message, help)
        self.is_lost = is_lost  # the move would do nothing at all
