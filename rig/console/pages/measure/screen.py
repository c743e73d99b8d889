"""Measure: the photograph or the model to mark, and the figures beside it."""

from functools import partial

from nicegui import run, ui

from reconstruction.errors import ScannerError
from rig import heap
from rig.console.pages import parts
from rig.console.pages.measure import figures, marks, picture, visits
from rig.console.pages.measure.bench import Bench
from rig.console.pages.parts import box, card, words
from rig.console.pages.tab import Tab
from rig.console.worker.desk import Desk
from rig.pipeline.library import StoredScan

_LOOK_SECONDS = 1.5  # for what is marked or solved elsewhere


async def build(tab: Tab, scan: StoredScan) -> None:
    library, tab.opened = tab.actions.library, scan.key

    def opened() -> Bench:
        if tab.is_free():  # It holds the interpreter, which a burst needs.
            heap.make_room()
        desk = Desk(scan)
        return Bench(tab, desk, library.account(scan), library.accounts(), desk.front)

    with box("nothing") as waiting:
        words("Reading the model …", "lead")
    bench = await run.io_bound(opened)

    async def look() -> None:
        nonlocal bench
        assert bench
        try:
            if tab.is_free() and scan.stamp() != bench.desk.stamp:
                bench = await run.io_bound(opened) or bench
            elif tab.is_free():
                await run.io_bound(bench.desk.look)
        except ScannerError as error:
            looking.cancel()
            tab.complain(error)

    if bench and not waiting.is_deleted:
        waiting.delete()
        tab.section(lambda: bench, lambda shown: _draw(shown) if shown else None, "contents")
        looking = ui.timer(_LOOK_SECONDS, look, immediate=False)


def _draw(bench: Bench) -> None:
    tab, scan = bench.tab, bench.desk.scan
    bench.choose_next()
    picture.build(bench)
    with box("panel"), tab.about(scan):
        tab.button(scan.name, partial(tab.go_to, "library", scan.key), kind="back", icon="arrow_back")
        parts.notices(bench.desk.opened.specimen.notices)
        with card("Landmarks and regions"):
            marks.build(bench)
        with card("Measures"):
            figures.build(bench)
        with card("Change"):
            visits.build(bench)
