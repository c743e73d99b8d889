"""How a front end follows a piece of work, and stops it. Only `rig/cli` prints or asks."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

from reconstruction.errors import ScannerError
from reconstruction.progress import Progress, silent

if TYPE_CHECKING:
    from reconstruction.model import Notice


class Cancelled(ScannerError):
    """The job was stopped on request. The LEDs are off, the button is up, and what was saved is kept."""


class Interrupted(Cancelled):
    """Ctrl-C or a signal ended a capture that can go on."""


class OfView(str):
    """A sentence to say that leads up to one view of a series, and is no news once that is shot."""

    view: int  # from 1

    def __new__(cls, view: int, sentence: str) -> Self:
        said = super().__new__(cls, sentence)
        said.view = view
        return said

    def __reduce__(self) -> tuple[type[Self], tuple[int, str]]:
        return type(self), (self.view, str(self))


class Job:
    """One capture, calibration, check-up or reconstruction. Callbacks may come from any thread."""

    def __init__(
        self,
        *,
        progress: Progress = silent,
        notify: Callable[["Notice"], None] = lambda notice: None,
        say: Callable[[str], None] = lambda sentence: None,
        get_ready: Callable[[str], None] | None = None,
    ) -> None:
        self.notify = notify
        self.say = say  # instructions, and what has been done
        # Hears why the LEDs must flash again, and returns once the subject is ready, or raises Cancelled.
        # Without it, a capture counts down by itself.
        self.get_ready = get_ready
        self.reason = ""  # why it was cancelled, as a sentence
        self._progress = progress
        self._cancelled = threading.Event()
        self._last_view_because: str | None = None

    def cancel(self, reason: str = "") -> None:
        """From any thread. The work raises Cancelled at its next safe point, with the first reason given."""
        self.reason = self.reason or reason
        self._cancelled.set()

    def stop_after_view(self, reason: str) -> None:
        """From any thread. A series finishes the view in hand, and neither turns nor flashes after it."""
        self._last_view_because = reason

    def stop_if_cancelled(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled(self.reason or "The work was cancelled.", "What was saved is kept.")

    def stop_between_views(self) -> None:
        if self._last_view_because is not None:
            self.cancel(self._last_view_because)
        self.stop_if_cancelled()

    def progress(self, step: str, done: float) -> None:
        """A `Progress`. Every report is a safe point, and so is every look at the devices' clock."""
        self._progress(step, done)
        self.stop_if_cancelled()
