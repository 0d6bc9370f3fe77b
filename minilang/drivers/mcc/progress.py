"""How long jobs tell of their progress."""


class Progress:
    """Tells nobody. Override what you want to hear."""

    def step(self, task: str, done: int, total: int) -> None:
        """Called for each telegram of a long task, such as "writing scan"."""

    def note(self, message: str) -> None:
        """Something that the user should read, such as where the backup is."""

    def difference(self, line: str) -> None:
        """One thing that a restore is about to change."""
