"""Two results of one subject: the change between them, and marks carried from one to the other."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from reconstruction import __version__
from reconstruction.errors import InputError
from reconstruction.files import atomic
from reconstruction.files.destination import staging
from reconstruction.files.exports.maps import write_tiff
from reconstruction.files.exports.ply import write_ply
from reconstruction.files.fields import NoticeEntry
from reconstruction.files.manifest import now
from reconstruction.files.marks import STEADY, Marks, Region
from reconstruction.files.measures import CHANGE_FILE, CHANGE_PAGE, ChangeReport, Compared, text_digest
from reconstruction.files.text import write_json
from reconstruction.measuring.anchors import doubts_about, place_of, vertices_of
from reconstruction.measuring.editing import Editor, read_painted
from reconstruction.measuring.opening import Opened
from reconstruction.measuring.templates import bare
from reconstruction.metrology import places
from reconstruction.metrology.change import MOST_VERTICES, Change, change
from reconstruction.metrology.superposition import Superposition
from reconstruction.model import Bools, Floats, Notice, Severity, Surface
from reconstruction.model.grids import nearest_pixels
from reconstruction.model.notices import caution, worst
from reconstruction.registration import rigid
from reconstruction.report.change import change_colours, change_page, change_verdict
from reconstruction.wording import listed

Painted = Path | Bools | Region  # a picture on the earlier scan's pixels, or one of its regions


@dataclass(frozen=True)
class Pair:
    before: Opened
    after: Opened
    region: Painted | None = None
    steady: Painted | None = None
    view: str | None = None  # of a fused model, on whose pixels the pictures lie

    def change(self) -> Change:
        before, after = self.before.specimen, self.after.specimen
        stored = [each for each in (self.region, self.steady) if isinstance(each, Region)]
        doubts = [notice for each in stored for notice in doubts_about(self.before, each)]
        light = replace(before.thinned(MOST_VERTICES), notices=(*before.notices, *doubts))

        def vertices(painted: Painted | None) -> Bools | None:
            if painted is None:
                return None
            chart = places.chart_named(light, painted.view if isinstance(painted, Region) else self.view)
            if isinstance(painted, Path):
                painted = read_painted(painted, light, chart)
            mask = painted.decoded() if isinstance(painted, Region) else painted
            return places.painted_vertices(light, chart, mask)

        return change(light, after.thinned(2 * MOST_VERTICES), vertices(self.region), vertices(self.steady))

    def write(self, found: Change, out: Path, names: tuple[str, str]) -> ChangeReport:
        """change.json, change.html, change.ply and, of a single view, change.tif: all or none."""
        before, after = (
            Compared(scan=each.inputs.scan if each.inputs else None, result=each.made_from, name=name)
            for each, name in zip((self.before, self.after), names, strict=True)
        )
        report = ChangeReport(
            version=__version__,
            created=now(),
            volume_ml=found.volume.value,
            volume_uncertainty_ml=found.volume.uncertainty,
            mean_mm=found.mean.value,
            mean_uncertainty_mm=found.mean.uncertainty,
            area_cm2=found.area.value,
            area_uncertainty_cm2=found.area.uncertainty,
            severity=found.severity,
            verdict=change_verdict(found),
            warnings=list(map(str, found.notices)),
            notices=[NoticeEntry.of(notice) for notice in found.notices],
            before=before,
            after=after,
            region=_name(self.region),
            steady=_name(self.steady),
            painted={
                e.name: text_digest(e.mask) for e in (self.region, self.steady) if isinstance(e, Region)
            },
            to_after=found.motion.tolist(),
        )
        settings = {
            "Before": names[0],
            "After": names[1],
            "Region": report.region or "all that both scans show",
            "Aligned on": report.steady or "all but the region",
        }
        with staging(out, CHANGE_FILE) as scratch:
            write_json(scratch / CHANGE_FILE, report)
            atomic.write_text(scratch / CHANGE_PAGE, change_page(found, settings))
            write_ply(scratch / "change.ply", replace(found.before.mesh, colours=change_colours(found)[0]))
            if isinstance(whole := self.before.specimen.finest, Surface):
                description = f"change in millimetres, positive outward; {report.severity}"
                write_tiff(scratch / "change.tif", _on_pixels(found, whole), description)
        return report


def propose(editor: Editor, earlier: Opened) -> list[Notice]:
    """Carry another visit's marks, regions and measures over. Those that are placed here stay."""
    marks, specimen = earlier.marks(), editor.opened.specimen
    if not marks.named:
        raise InputError(f"{earlier.home} has no marks to carry over.", "Mark that visit first.")
    laid = _laid(earlier, editor.opened, marks)
    if worst(laid.notices) is Severity.FAULT:
        raise InputError(laid.notices[0].cause, laid.notices[0].remedy)
    editor.add(bare(marks))
    lost = []
    for mark in marks.marks:
        if mark.at and (own := editor.marks.mark(mark.name)) and (own.at is None or own.proposed):
            try:
                point = rigid.moved(laid.motion, place_of(earlier, mark).point)
                editor.place_at_point(mark.name, specimen.feet(point[None]).points[0], proposed=True)
            except InputError:
                lost.append(mark.name)
    for region in marks.regions:
        if (mine := editor.marks.region(region.name)) is None or mine.proposed:
            lost += [region.name] * (not _carry_region(editor, earlier, region, laid.motion))
    if not lost:
        return list(laid.notices)
    cause = f"This scan does not show the place of {listed(lost)}."
    return [
        *laid.notices,
        caution("marks-unplaced", cause, "Place them by hand, if it shows them after all."),
    ]


def _laid(earlier: Opened, later: Opened, marks: Marks) -> Superposition:
    before, after = (each.specimen.thinned(MOST_VERTICES) for each in (earlier, later))
    steady = np.ones(len(before.areas), bool)
    if (region := marks.region(STEADY)) and (mask := region.decoded()).any():
        steady = places.painted_vertices(before, places.chart_named(before, region.view), mask)
    return Superposition(before, after, steady)


def _carry_region(editor: Editor, earlier: Opened, region: Region, motion: Floats) -> bool:
    """Into the view that shows most of it, if any does."""
    painted, before = vertices_of(earlier, region), earlier.specimen
    places.chart_named(editor.opened.specimen)
    if not painted.any():
        return False
    points = rigid.moved(motion, before.mesh.vertices[painted])
    middle, reach = points.mean(axis=0), np.ptp(points, axis=0).max() + 0.05 * before.width
    shown = []
    for chart in editor.opened.specimen.charts:
        near = np.linalg.norm(chart.points - middle, axis=2) < reach
        feet = before.feet(rigid.moved(np.linalg.inv(motion), chart.points[near]))
        near[near] = painted[feet.vertices] & ~feet.astray & (np.abs(feet.heights) < 0.05 * before.width)
        shown.append((chart, near))
    chart, chosen = max(shown, key=lambda each: int(each[1].sum()))
    if not chosen.any():
        return False
    editor.paint(region.name, chart, places.mask_of(chart, chosen), proposed=True).relief = region.relief
    return True


def _on_pixels(found: Change, whole: Surface) -> Floats:
    """(H, W): each pixel has the change at the nearest one that was measured."""
    light = found.before.result
    assert isinstance(light, Surface)
    grid = np.full(light.depth.shape, np.nan, np.float32)
    grid.put(found.before.mesh.pixels, found.heights)
    return np.where(whole.mask, nearest_pixels(grid, light.K, whole.K, whole.depth.shape), np.nan)


def _name(painted: Painted | None) -> str | None:
    return (
        painted.stem if isinstance(painted, Path) else painted.name if isinstance(painted, Region) else None
    )
