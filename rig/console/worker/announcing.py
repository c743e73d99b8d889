"""What the person in the chair is told. Nothing flashes at someone who was last told to relax."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rig.capture.controller import Rig
from rig.capture.download import OnStored
from rig.console.worker.device_worker import DeviceWorker
from rig.console.worker.jobs import Work

_MIRROR_SECONDS = 1.4  # Live view ends so long before the countdown does, and the burst follows at once.
_LEAST_AGAIN_SECONDS = 3  # for eyes that have opened


def count_down(worker: DeviceWorker, work: Work, seconds: int) -> None:
    """The page gives the cues, so without one it waits, and then starts anew."""
    work.job.progress("Get ready", 0.0)
    end = None
    while True:
        if worker.stop_if_unattended() or end is None:
            work.tell(phase="counting", cue="", shoots_at=(end := time.monotonic() + seconds))
        if (left := end - time.monotonic()) <= 0:
            break
        if left > _MIRROR_SECONDS:
            worker.show_live()
        else:
            worker.devices.rest()
        worker.pace()
    work.tell(phase="shooting", cue="hold", shoots_at=None)
    worker.devices.rest()


@contextmanager
def announced(
    worker: DeviceWorker, work: Work, rig: Rig, countdown: int, on_stored: OnStored | None = None
) -> Iterator[None]:
    """Within it, no burst begins unless a page has told the subject to keep still."""

    def cue(exposing: bool) -> None:
        if not exposing:
            work.tell(phase="fetching", cue="move")
            return
        if worker.stop_if_unattended() or work.now.cue not in ("hold", "stay"):
            step = work.now.step
            count_down(worker, work, countdown)
            work.job.progress(step, 0.0)
        work.tell(phase="shooting", cue="hold", has_shot=True)

    def get_ready(why: str) -> None:
        if work.now.cue == "move":
            work.job.progress("Waiting for the subject", 0.0)
            worker.ask(work, f"{why} Is the subject ready for another try?")
        else:
            work.job.say(f"{why} The LEDs will flash again.")
        count_down(worker, work, max(countdown, _LEAST_AGAIN_SECONDS))

    work.job.get_ready = get_ready
    with rig.watched(cue, on_stored):
        yield
