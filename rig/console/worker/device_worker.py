"""The one thread that touches the devices: it runs a job if there is one, and else the live view."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from reconstruction.errors import ScannerError
from rig.console.worker.attendance import Attendance
from rig.console.worker.computer import Computer, Feed
from rig.console.worker.device_session import DeviceSession
from rig.console.worker.jobs import READING, Area, Work
from rig.console.worker.state import ConsoleState
from rig.devices.errors import DeviceError
from rig.instrument import Instrument
from rig.job import Cancelled

Computation = Future[Any]
# It may hand back a computation. The devices are then free, and the job ends with that.
Task = Callable[["DeviceWorker", Work], Computation | None]
Explain = Callable[[Exception], ScannerError]

CONSOLE_ENDED = "The console was ended."

_PERIOD = 1 / 15  # seconds; about the rate of a 7D's live view over USB
_WATCHED_SECONDS = 2.5  # after a page asked for a picture; it asks at least once a second
_RETRY_SECONDS = 4.0
_IDLE_SECONDS = 600.0  # Live view warms the sensor, which adds noise to the scans.
_PARTING_SECONDS = 5.0  # for computations to clear up after themselves


class Busy(ScannerError):
    """Another job has the devices, or the scan."""


class DeviceWorker:
    """`start`, `compute`, `cancel`, `answer`, `touch` and `watch` are for any thread."""

    def __init__(self, instrument: Instrument, explain: Explain, solver: Computer) -> None:
        self.state, self.tabs = ConsoleState(), Attendance()
        self.devices = DeviceSession(instrument, self.state, self._safe_point)
        self.explain, self.solver = explain, solver
        self._lock, self._wake = threading.Lock(), threading.Event()
        self._next: tuple[Work, Task] | None = None
        self._running: Work | None = None
        self._closing = False
        self._watched_at = self._retry_at = -_IDLE_SECONDS
        self._touched_at = self._paced_at = time.monotonic()
        self._thread = threading.Thread(target=self._serve, name="worker", daemon=True)
        self._thread.start()

    def start(self, area: Area, title: str, task: Task, **known: Any) -> Work:
        """`known` are fields of its first snapshot."""
        with self._lock:
            if self.state.busy and self.state.work:
                raise Busy(f"The rig is busy: {self.state.work.title}.", "Wait for that, or cancel it.")
            work = self._begin(area, title, **known)
            self._next = work, task
        self.touch()
        return work

    def compute(self, area: Area, title: str, task: Callable[[Work], object], **known: Any) -> Work:
        """A job that needs no devices."""
        with self._lock:
            work = self._begin(area, title, phase="computing", **known)
        self._end_with(work, _in_thread(lambda: task(work)))
        return work

    def cancel(self, job: int | None = None) -> None:
        """By default, the one that has the devices."""
        for work in self.state.jobs.works:
            if work.now.job == job or (job is None and work.now.has_the_rig):
                work.cancel("It was cancelled on the page.")

    def answer(self, word: str) -> None:
        """An answer to no question is dropped, so that a second press cannot shoot the next view too."""
        if (work := self._running) and work.now.question:
            work.answer = word
        self.touch()

    def touch(self) -> None:
        """The operator is there, and wants any change to show at once."""
        self._touched_at, self._retry_at = time.monotonic(), 0.0
        self.state.remark, self.state.paused = None, False
        self._wake.set()

    def watch(self) -> None:
        """A page shows the live picture."""
        self._watched_at = time.monotonic()

    def close(self) -> None:
        """Cancel the jobs, and return once the LEDs and the live view are off."""
        with self._lock:
            self._closing = True
        for work in self.state.jobs.works:
            work.cancel(CONSOLE_ENDED)
        self._wake.set()
        self._thread.join()
        deadline = time.monotonic() + _PARTING_SECONDS
        while any(work.now.running for work in self.state.jobs.works) and time.monotonic() < deadline:
            time.sleep(0.01)

    # For tasks

    @property
    def is_idle(self) -> bool:
        """Whether the operator has touched nothing for a long time."""
        return time.monotonic() - self._touched_at > _IDLE_SECONDS

    def stop_if_unattended(self) -> bool:
        """Before waiting for the operator or flashing at someone. Whether it had to wait for a page."""
        self._safe_point()
        if self.tabs.present:
            return False
        self.devices.rest()
        while not self.tabs.present:
            self._safe_point()
            if not self.tabs.awaited:
                raise Cancelled("The page was closed, or lost its connection.", "What was saved is kept.")
            self.pace()
        return True

    def ask(self, work: Work, question: str, otherwise: str = "") -> str:
        """The answer: "shoot", or "otherwise" if that has a label. The live view runs meanwhile."""
        work.answer = ""
        work.tell(phase="asking", cue="", question=question, otherwise=otherwise)
        while not work.answer:
            self.stop_if_unattended()
            self.show_live()
            self.pace()
        work.tell(phase="preparing", question="")
        return work.answer

    @contextmanager
    def solving(
        self,
        work: Work,
        function: Callable[..., object],
        *arguments: object,
        deliver: Callable[[Any], object] | None = None,
    ) -> Iterator[tuple[Feed, Computation]]:
        """The solver takes in what the block shoots. If the block fails, the computation is dropped."""
        feed = Feed()
        computation = _in_thread(
            lambda: self.solver.run(
                work.job, function, *arguments, feed=feed, deliver=deliver or work.deliver
            )
        )
        try:
            yield feed, computation
        except BaseException:
            feed.is_abandoned = True
            raise
        feed.close()

    def show_live(self) -> None:
        """One more picture if anybody looks at it, and else none, with the LEDs off."""
        self.state.paused = self.is_idle
        if self.devices.rig is None:  # The check-up has connections of its own.
            return
        if self._is_watched() and not self.state.paused:
            if picture := self.devices.look():
                self.devices.draughtsman.publish(picture)
        else:
            self.devices.rest()
            self.devices.check_cables()

    def pace(self) -> None:
        self._wake.wait(max(self._paced_at + _PERIOD - time.monotonic(), 0.005))
        self._wake.clear()
        self._paced_at = time.monotonic()

    # The thread

    def _begin(self, area: Area, title: str, **known: Any) -> Work:
        if self._closing:
            raise Busy(CONSOLE_ENDED, "Start it again.")
        other = self.state.of_scan(known["scan"]) if known.get("scan") and area not in READING else None
        if other and other.running:
            raise Busy(f"{other.name} is in use: {other.title}.", "Wait for that, or cancel it.")
        return self.state.jobs.begin(area, title, **known)

    def _serve(self) -> None:
        try:
            while not self._closing or self._next:
                with self._lock:
                    waiting, self._next = self._next, None
                if waiting:
                    self._run(*waiting)
                else:
                    self._idle()
                self.pace()
        finally:
            self.devices.release(for_good=True)

    def _run(self, work: Work, task: Task) -> None:
        self._running, failure, computation = work, None, None
        try:
            self._safe_point()
            computation = task(self, work)
        except Exception as error:
            failure = self.explain(error)
            # After a broken burst, only a new connection is known to be in order.
            if isinstance(error, DeviceError) or work.now.has_shot or not isinstance(error, ScannerError):
                self.devices.disconnect()
        finally:
            self.devices.job_ended()
            self._running, self._touched_at = None, time.monotonic()
            if computation:
                work.tell(phase="computing")
                self._end_with(work, computation)
            else:
                work.end(failure)

    def _end_with(self, work: Work, computation: Computation) -> None:
        def end(ended: Computation) -> None:
            error = ended.exception()
            work.end(self.explain(error) if isinstance(error, Exception) else None)

        computation.add_done_callback(end)

    def _idle(self) -> None:
        state, devices = self.state, self.devices
        try:
            if not self.tabs.near:
                state.choices.light, state.choices.spot = "room", None
                devices.release()
            elif devices.rig or (
                (self._is_watched() or state.trouble) and time.monotonic() >= self._retry_at
            ):
                devices.connect()
                self.show_live()
        except Cancelled:
            devices.disconnect()
        except Exception as error:
            state.choices.light = "room"
            devices.disconnect(self.explain(error))
            self._retry_at = time.monotonic() + _RETRY_SECONDS

    def _is_watched(self) -> bool:
        return time.monotonic() - self._watched_at < _WATCHED_SECONDS

    def _safe_point(self) -> None:
        if self._closing:
            raise Cancelled(CONSOLE_ENDED, "What was saved is kept.")
        if self._running:
            self._running.job.stop_if_cancelled()


def _in_thread(function: Callable[[], object]) -> Computation:
    """Not a pool's thread, which would be waited for when the console ends."""
    computation: Computation = Future()

    def run() -> None:
        try:
            computation.set_result(function())
        except Exception as error:
            computation.set_exception(error)

    threading.Thread(target=run, name="computing", daemon=True).start()
    return computation
