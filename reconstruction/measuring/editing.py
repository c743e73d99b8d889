"""Changing a scan's marks. All changes of one `edited` block are saved, or none."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from reconstruction.errors import InputError
from reconstruction.files import marks as stored
from reconstruction.files.marks import Kind, Mark, Marks, Measure, Region, ReliefEntry, checked_name
from reconstruction.files.photographs import read_mask
from reconstruction.files.point_lists import Point
from reconstruction.measuring.anchors import in_parts
from reconstruction.measuring.opening import Opened
from reconstruction.metrology import places
from reconstruction.metrology.relief import check_cutoffs
from reconstruction.metrology.specimen import Specimen
from reconstruction.model import Bools, Floats
from reconstruction.model.chart import Chart
from reconstruction.wording import as_clause, listed

_AFLOAT = 0.015  # of the subject's width: a point further from the surface was not placed on this model


@contextmanager
def edited(opened: Opened) -> Iterator["Editor"]:
    with stored.editing(opened.home / stored.MARKS_FILE, opened.marks()) as marks:
        yield Editor(opened, marks)


def read_painted(path: Path, specimen: Specimen, chart: Chart) -> Bools:
    """(H, W) a picture that is white where meant, on the chart's pixels at whatever resolution."""
    mask = read_mask(path)
    try:
        is_empty = not places.painted_vertices(specimen, chart, mask).any()
    except InputError as error:
        raise InputError(f"{path}: {as_clause(error.cause)}.", error.remedy) from error
    if is_empty:
        raise InputError(f"{path} is white nowhere on the subject.", "Paint the part that is meant white.")
    return mask


class Editor:
    def __init__(self, opened: Opened, marks: Marks) -> None:
        self.opened, self.marks, self._specimen = opened, marks, opened.specimen

    def add(self, template: Marks) -> None:
        """What it has that is new. Nothing is moved."""
        for mark in template.marks:
            self._mark(mark.name, mark.description)
        self.marks.measures += [each for each in template.measures if each not in self.marks.measures]

    def place(self, name: str, chart: Chart, pixel: Floats, *, proposed: bool = False) -> None:
        places.required_place(self._specimen, chart, pixel)
        mark = self._mark(name)
        mark.at = in_parts(chart, pixel)
        self._anchor(mark, chart.name, proposed)

    def place_at_point(self, name: str, point: Floats, *, proposed: bool = False) -> None:
        """On the surface that is nearest to a point (3,) in the result's frame."""
        specimen = self._specimen
        foot = specimen.feet(point[None])
        if (
            apart := np.linalg.norm(specimen.mesh.vertices[foot.vertices[0]] - point)
        ) > _AFLOAT * specimen.width:
            raise InputError(
                f"{name} lies {apart:.1f} mm from the surface.",
                "Check that it was placed on this scan's mesh.ply, in millimetres.",
            )
        foot = specimen.close_up(foot.vertices).feet(point[None])
        if (found := places.best_pixel(specimen, foot.points[0])) is None:
            raise InputError(
                f"No photograph shows the place of {name}.", "Put it on surface that was measured."
            )
        self.place(name, *found, proposed=proposed)

    def take_in(self, points: Sequence[Point]) -> None:
        names = [checked_name(point.name) for point in points]
        for name, point in zip(names, points, strict=True):
            if names.count(name) > 1:
                raise InputError(f"Several landmarks are called {name}.", "Give each its own name.")
            self._mark(name, point.description)
            if point.position:
                self.place_at_point(name, np.array(point.position))

    def paint(self, name: str, chart: Chart, mask: Bools, *, proposed: bool = False) -> Region:
        """`mask` (H, W) is the whole region."""
        name = checked_name(name)
        if (region := self.marks.region(name)) is None:
            self._check_unused(name)
            self.marks.regions.append(region := Region(name=name, mask=""))
        region.mask = Region.encoded(mask)
        self._anchor(region, chart.name, proposed)
        return region

    def paint_disc(self, name: str, chart: Chart, pixel: Floats, radius: float) -> None:
        """All surface within so many mm of what a pixel shows."""
        if not 0 < radius < np.inf:
            raise InputError(f"{radius:g} is not a radius.", "Give millimetres above 0.")
        near = (
            np.linalg.norm(chart.points - places.required_place(self._specimen, chart, pixel).point, axis=2)
            < radius
        )
        self.paint(name, chart, places.mask_of(chart, near))

    def measure(self, kind: Kind, names: Sequence[str]) -> None:
        names = [self._named(name, self.marks.marks, "mark").name for name in names]
        try:
            measure = Measure(kind=kind, marks=names)
        except ValidationError as error:
            why = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"That cannot be measured: {why}.", "Choose others.") from error
        if measure not in self.marks.measures:
            self.marks.measures.append(measure)

    def ask_relief(self, name: str, cutoffs: tuple[float, float] | None, *, opaque: bool = False) -> None:
        """None ends it."""
        region = self._named(name, self.marks.regions, "region")
        assert isinstance(region, Region)
        if cutoffs:
            check_cutoffs(*cutoffs)
        region.relief = ReliefEntry(cutoffs=cutoffs, opaque=opaque) if cutoffs else None

    def rename(self, name: str, new: str) -> None:
        named, new = self._named(name, self.marks.named, "mark or region"), checked_name(new)
        if new != named.name:
            self._check_unused(new)
        for measure in self.marks.measures:
            measure.marks = [new if each == named.name else each for each in measure.marks]
        named.name = new

    def remove(self, name: str) -> None:
        """A measure, a region, or a mark with its measures. A hyphen serves for a measure's dash."""
        marks, typed = self.marks, name.replace("–", "-")
        kept = [each for each in marks.measures if each.name.replace("–", "-") != typed]
        if len(kept) == len(marks.measures):
            name = self._named(name, marks.named, "mark, region or measure").name
        marks.measures = [each for each in kept if name not in each.marks]
        marks.marks = [each for each in marks.marks if each.name != name]
        marks.regions = [each for each in marks.regions if each.name != name]

    def accept(self) -> None:
        """All, where they are."""
        for each in self.marks.named:
            self._anchor(each, each.view, proposed=False)

    def _anchor(self, anchored: Mark | Region, view: str, proposed: bool) -> None:
        anchored.view, anchored.frames, anchored.proposed = view, self.opened.frames.get(view, ""), proposed

    def _mark(self, name: str, description: str = "") -> Mark:
        if (mark := self.marks.mark(name := checked_name(name))) is None:
            self._check_unused(name)
            self.marks.marks.append(mark := Mark(name=name, description=description))
        return mark

    def _check_unused(self, name: str) -> None:
        if any(each.name == name for each in self.marks.named):
            raise InputError(f"A mark or a region is called {name} already.", "Choose another name.")

    def _named(self, name: str, among: Sequence[Mark | Region], what: str) -> Mark | Region:
        for each in among:
            if each.name == checked_name(name):
                return each
        others = f"It has {listed(each.name for each in among)}." if among else "Make it first."
        raise InputError(f"The scan has no {what} called {name}.", others)
