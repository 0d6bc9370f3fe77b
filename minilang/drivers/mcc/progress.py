"""How long jobs tell of their progress."""


class Progress:
    """Ignores all progress. Override the methods that you need."""

    def step(self, task: str, done: int, total: int) -> None:
        """Report each telegram of a long task, such as "writing scan"."""

    def note(self, message: str) -> None:
        """Report something that the user should read, such as where the backup is."""

    def difference(self, line: str) -> None:
        """Report one thing that a restore is about to change."""

    def confirm(self, question: str) -> bool:
        """Ask the user before a step that carries a risk. False refuses it."""
        return False
