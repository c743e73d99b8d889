"""All that a scan's marks ask to be measured."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from reconstruction.errors import InputError
from reconstruction.files.marks import Mark, Marks, Measure, Region
from reconstruction.files.measures import FigureEntry
from reconstruction.measuring.anchors import doubts_about, place_of, vertices_of
from reconstruction.measuring.opening import Opened
from reconstruction.metrology import landmarks
from reconstruction.metrology.places import Place
from reconstruction.metrology.relief import PARAMETERS, Relief, relief
from reconstruction.metrology.sections import Profile, profile
from reconstruction.model import Notice, Severity
from reconstruction.model.notices import as_notices
from reconstruction.model.quantity import Quantity

_BY_KIND: dict[str, Callable[..., Quantity]] = {
    "distance": landmarks.distance,
    "along": landmarks.surface_distance,
    "angle": landmarks.angle,
}


@dataclass(frozen=True)
class Figure:
    name: str
    unit: str
    source: str  # the name of its measure or region
    quantity: Quantity | None  # None if it cannot be measured
    notices: tuple[Notice, ...]

    @property
    def reading(self) -> str:
        return str(self.quantity) if self.quantity else "not measured"

    @property
    def entry(self) -> FigureEntry:
        entry = FigureEntry(name=self.name, unit=self.unit, doubts=codes_of(self.notices))
        if self.quantity:
            entry.value, entry.uncertainty = self.quantity.value, self.quantity.uncertainty
        return entry


@dataclass(eq=False)
class Findings:
    """By the names of marks, measures and regions."""

    marks: Marks
    places: dict[str, Place] = field(default_factory=dict)
    figures: list[Figure] = field(default_factory=list)
    profiles: dict[str, Profile] = field(default_factory=dict)
    reliefs: dict[str, Relief] = field(default_factory=dict)
    asked_with: dict[str, str] = field(default_factory=dict)  # all that each measure or region rested on

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Of those that have a value."""
        return as_notices(notice for figure in self.figures if figure.quantity for notice in figure.notices)


def codes_of(notices: Iterable[Notice]) -> list[str]:
    return list(dict.fromkeys(notice.code for notice in notices))


def evaluate(opened: Opened, marks: Marks, earlier: Findings | None = None) -> Findings:
    """What has not changed since `earlier` findings on the same result is taken from those."""
    findings, failures = Findings(marks), dict[str, InputError]()
    for mark in marks.marks:
        try:
            findings.places[mark.name] = place_of(opened, mark)
        except InputError as error:
            failures[mark.name] = error
    asked: list[Measure | Region] = [*marks.measures, *(each for each in marks.regions if each.relief)]
    for each in asked:
        anchors: list[Mark | Region] = (
            [each] if isinstance(each, Region) else list(filter(None, map(marks.mark, each.marks)))
        )
        findings.asked_with[each.name] = repr(anchors)
        if earlier and earlier.asked_with.get(each.name) == repr(anchors):
            _take_over(findings, earlier, each.name)
            continue
        parts, unit = _parts(each)
        try:
            if failure := next((failures[one.name] for one in anchors if one.name in failures), None):
                raise failure
            quantities = _measured(opened, each, findings)
        except InputError as error:
            why = (Notice.of(error, "not-measured", Severity.CAUTION),)
            findings.figures += [Figure(name, unit, each.name, None, why) for name in parts]
            continue
        for name, quantity in zip(parts, quantities, strict=True):
            quantity = _doubted(quantity, opened, anchors)
            findings.figures.append(Figure(name, unit, each.name, quantity, quantity.notices))
    return findings


def _parts(asked: Measure | Region) -> tuple[list[str], str]:
    """The names of its figures, and their unit."""
    if isinstance(asked, Region):
        assert asked.relief
        short, long = asked.relief.cutoffs  # Figures under other filters are other figures.
        return [f"{parameter} {asked.name} ({short:g} to {long:g} mm)" for parameter in PARAMETERS], "µm"
    if asked.kind == "profile":
        return [f"{asked.name} height", f"{asked.name} depth"], "mm"
    return [asked.name], "°" if asked.kind == "angle" else "mm"


def _measured(opened: Opened, asked: Measure | Region, findings: Findings) -> list[Quantity]:
    specimen = opened.specimen
    if isinstance(asked, Region):
        assert asked.relief
        found = relief(specimen, vertices_of(opened, asked), asked.relief.cutoffs, opaque=asked.relief.opaque)
        findings.reliefs[asked.name] = found
        return list(found.figures.values())
    places = [findings.places[name] for name in asked.marks]
    if asked.kind == "profile":
        findings.profiles[asked.name] = section = profile(specimen, *places)
        return [section.highest, section.deepest]
    return [_BY_KIND[asked.kind](specimen, *places)]


def _doubted(quantity: Quantity, opened: Opened, anchors: Sequence[Mark | Region]) -> Quantity:
    doubts = (notice for each in anchors for notice in doubts_about(opened, each))
    return replace(quantity, notices=(*quantity.notices, *doubts))


def _take_over(findings: Findings, earlier: Findings, name: str) -> None:
    findings.figures += [figure for figure in earlier.figures if figure.source == name]
    findings.profiles |= {key: each for key, each in earlier.profiles.items() if key == name}
    findings.reliefs |= {key: each for key, each in earlier.reliefs.items() if key == name}
