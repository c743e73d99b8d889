"""One stored scan while it is marked and measured on a page. Its methods block, so they run off the loop."""

import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from reconstruction.errors import InputError
from reconstruction.files.marks import Marks
from reconstruction.files.measures import digest
from reconstruction.files.point_lists import read_points
from reconstruction.files.result import REPORT_FILE
from reconstruction.measuring.editing import Editor, edited
from reconstruction.measuring.opening import Opened, open_result
from reconstruction.metrology.places import mask_on
from reconstruction.model import Bools, Camera
from reconstruction.model.chart import Chart
from reconstruction.report.page import as_jpeg
from reconstruction.report.preview import finest_picture, whole_picture
from rig.console.worker.meshing import front_chart, page_axes
from rig.pipeline.library import StoredScan
from rig.pipeline.masking import Stroke, painted
from rig.study.scans import doubted_if_stale, measured

_UNDONE = 100
# A page that is reloaded lives on for a minute, and a result may take 650 MB.
_OPEN = WeakValueDictionary[tuple[Path, int, str], Opened]()


class Desk:
    def __init__(self, scan: StoredScan) -> None:
        self.scan, self.stamp = scan, scan.stamp()
        key = scan.result_folder, self.stamp, digest(scan.result_folder / REPORT_FILE)
        self._shared = _OPEN[key] = _OPEN.get(key) or open_result(scan.result_folder)
        self.opened = doubted_if_stale(self._shared)
        self.front = front_chart(self.opened.specimen, scan)
        self.axes = page_axes(self.opened.specimen.result, scan)
        self.findings = measured(self.opened)
        self._photographs: dict[str, bytes] = {}
        self.photograph(self.front)
        self._history: list[tuple[Marks, Marks]] = []  # before and after each of this page's edits
        self._lock = threading.Lock()

    @property
    def marks(self) -> Marks:
        return self.findings.marks

    @property
    def can_undo(self) -> bool:
        return bool(self._history)

    def photograph(self, chart: Chart) -> bytes:
        """A JPEG of the whole picture. That of the `front` is ready, and takes no time."""
        if chart.name not in self._photographs:
            fine = self.opened.specimen.thinned_from
            self._photographs[chart.name] = as_jpeg(finest_picture(fine) if fine else whole_picture(chart))
        return self._photographs[chart.name]

    def edit(self, change: Callable[[Editor], object]) -> None:
        with self._lock:
            with edited(self.opened) as editor:
                before = editor.marks.model_copy(deep=True)
                change(editor)
            self.findings = measured(self.opened, self.findings)
            self._history = [*self._history[-_UNDONE:], (before, self.marks)]

    def undo(self) -> None:
        with self._lock:
            before, after = self._history.pop()
            with edited(self.opened) as editor:
                if editor.marks != after:
                    self._history.clear()
                    raise InputError("The marks were changed elsewhere since.", "So nothing was undone.")
                marks = editor.marks
                marks.marks, marks.regions, marks.measures = before.marks, before.regions, before.measures
            self.findings = measured(self.opened, self.findings)

    def look(self) -> None:
        """For what another tab or the command line has marked."""
        with self._lock:
            if self.opened.marks() != self.marks:
                self.findings = measured(self.opened, self.findings)

    def paint(self, name: str, chart: Chart, strokes: Sequence[Stroke]) -> None:
        def change(editor: Editor) -> None:
            region = editor.marks.region(name)
            if region is None:
                raise InputError(f"There is no region {name} any more.", "Add it again.")
            if region.view != chart.name and region.decoded().any():
                raise InputError(f"{name} was painted on view {region.view}.", "Choose that view.")
            editor.paint(name, chart, painted(region_mask(editor.marks, name, chart, chart.camera), strokes))

        self.edit(change)

    def take_in(self, name: str, content: bytes) -> None:
        """A list of landmarks that was uploaded."""
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch, "landmarks.json" if name.lower().endswith(".json") else "landmarks.csv")
            file.write_bytes(content)
            try:
                points = read_points(file)
            except InputError as error:
                raise InputError(error.cause.replace(str(file), name), error.remedy) from error
        self.edit(lambda editor: editor.take_in(points))


def region_mask(marks: Marks, name: str, chart: Chart, grid: Camera) -> Bools:
    """(H, W) on a grid of the chart's picture. It is empty unless that region lies on it."""
    height, width, region = grid.height, grid.width, marks.region(name)
    if region is None or region.view != chart.name:
        return np.zeros((height, width), bool)
    return mask_on(region.decoded(), chart.camera, grid.K, (height, width))
