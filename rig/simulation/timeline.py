"""Simulated time, in which devices act at the moments they asked for."""

import heapq
import itertools
from collections.abc import Callable


class Timeline:
    """A `Clock` that jumps from one event to the next instead of waiting."""

    def __init__(self) -> None:
        self._now = 0.0
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    def now(self) -> float:
        return self._now

    def after(self, seconds: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (self._now + seconds, next(self._order), action))

    def sleep(self, seconds: float) -> None:
        end = self._now + seconds
        while self._events and self._events[0][0] <= end:
            moment, _, action = heapq.heappop(self._events)
            self._move_to(moment)
            action()
        self._move_to(end)

    def _move_to(self, moment: float) -> None:
        self._now = moment
