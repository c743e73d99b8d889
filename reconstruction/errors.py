"""Failures that an operator can act on."""


class ScannerError(Exception):
    """Something went wrong for a known reason. `cause` and `remedy` are whole sentences."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}"


class InputError(ScannerError):
    """A file, folder or argument cannot be used as it is."""


class OutputError(ScannerError):
    """A result cannot be written where it was asked for."""


class SolveError(ScannerError):
    """The input was well formed, but no trustworthy answer follows from it."""
