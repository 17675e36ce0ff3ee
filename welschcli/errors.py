"""The errors that users can mend."""


class WelschError(Exception):
    """Bad usage or input. The message gives the cause and the remedy."""


class TooFewRowsError(WelschError):
    """Too few usable rows for a fit. It carries the counts, which `check` reports as a failure."""

    def __init__(self, message: str, read: int = 0, with_target: int = 0) -> None:
        super().__init__(message)
        self.read = read
        self.with_target = with_target


class UnknownColumnError(WelschError):
    """An option names a column that the table lacks. `asker` begins with that option's flag."""

    def __init__(self, message: str, asker: str = "") -> None:
        super().__init__(message)
        self.asker = asker


class ConvergenceWarning(UserWarning):
    """A fit did not converge, so its numbers are not to be trusted."""


class UsageError(WelschError):
    """An option was refused before any work began."""
