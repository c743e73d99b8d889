"""How long computations report progress without printing."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of the current step and the part of it that is done, from 0 to 1.

It may raise to stop the work; nothing is then left half written.
"""


def silent(step: str, done: float) -> None:
    """Ignore progress."""
