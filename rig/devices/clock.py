"""Time, as something to inject: the simulated rig brings its own."""

import time
from collections.abc import Callable
from typing import Protocol

from rig.devices.signals import interruptible


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since an arbitrary start."""

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class CancellableClock:
    """Every wait for a device reads the clock, so this ends any of them just as Ctrl-C would."""

    def __init__(self, clock: Clock, stop_if_cancelled: Callable[[], None]) -> None:
        self._clock, self._stop_if_cancelled = clock, stop_if_cancelled

    def now(self) -> float:
        self._safe_point()
        return self._clock.now()

    def sleep(self, seconds: float) -> None:
        self._safe_point()
        self._clock.sleep(seconds)

    def _safe_point(self) -> None:
        if interruptible():
            self._stop_if_cancelled()
