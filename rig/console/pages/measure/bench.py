"""What the parts of the screen share."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Literal

from nicegui import run

from reconstruction.files.marks import Mark, Region
from reconstruction.measuring.editing import Editor
from reconstruction.model import Notice
from reconstruction.model.chart import Chart
from rig.console.pages.tab import Tab
from rig.console.worker.desk import Desk
from rig.pipeline.library import ScanAccount


@dataclass(eq=False)
class Bench:
    tab: Tab
    desk: Desk
    account: ScanAccount
    accounts: list[ScanAccount]  # all in the library
    chart: Chart  # that is shown
    shown: Literal["picture", "model"] = "picture"
    name: str = ""  # of the chosen mark or region
    notices: list[Notice] = field(default_factory=list)  # of the last proposal

    @property
    def mark(self) -> Mark | None:
        return self.desk.marks.mark(self.name)

    @property
    def region(self) -> Region | None:
        return self.desk.marks.region(self.name)

    def choose(self, name: str) -> None:
        """And show the view that it lies on."""
        self.name = name
        if chosen := self.mark or self.region:
            self.shown = "picture" if self.region else self.shown
            own = (chart for chart in self.desk.opened.specimen.charts if chart.name == chosen.view)
            self.chart = next(own, self.chart)

    def choose_next(self) -> None:
        """The next mark that is still to place, or else none, so that a stray tap moves nothing."""
        marks = self.desk.marks.marks
        start = next((at for at, mark in enumerate(marks) if mark.name == self.name), 0)
        self.name = next((mark.name for mark in marks[start:] + marks[:start] if mark.at is None), "")

    def edit(self, change: Callable[[Editor], object]) -> Awaitable[None]:
        return run.io_bound(self.desk.edit, change)
