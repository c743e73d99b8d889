"""How a front end follows a piece of work, and stops it. Only `rig/cli` prints or asks."""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from reconstruction.errors import ScannerError
from reconstruction.progress import Progress, silent

if TYPE_CHECKING:
    from reconstruction.model import Notice


class Cancelled(ScannerError):
    """The job was stopped on request. The LEDs are off, the button is up, and what was saved is kept."""


class Job:
    """One capture, calibration, check-up or reconstruction. Callbacks may come from any thread."""

    def __init__(
        self,
        *,
        progress: Progress = silent,
        notify: Callable[["Notice"], None] = lambda notice: None,
        say: Callable[[str], None] = lambda sentence: None,
    ) -> None:
        self.notify = notify
        self.say = say  # instructions, and what has been done
        self._progress = progress
        self._cancelled = threading.Event()

    def cancel(self) -> None:
        """From any thread. The work raises Cancelled at its next safe point."""
        self._cancelled.set()

    def stop_if_cancelled(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled("The work was cancelled.", "What was saved is kept.")

    def progress(self, step: str, done: float) -> None:
        """A `Progress`. Every report is a safe point, and so is every look at the devices' clock."""
        self._progress(step, done)
        self.stop_if_cancelled()
