"""A scan's measures as files."""

from pathlib import Path

from reconstruction.files import atomic
from reconstruction.files.destination import staging
from reconstruction.files.exports.maps import write_tiff
from reconstruction.files.point_lists import Point, write_points
from reconstruction.files.spreadsheets import Cell, identifiers, write_rows
from reconstruction.measuring.anchors import doubts_about
from reconstruction.measuring.figures import Findings, codes_of
from reconstruction.measuring.opening import Opened
from reconstruction.measuring.page import measures_page

PAGE = "measures.html"


def write_findings(out: Path, opened: Opened, findings: Findings, title: str) -> None:
    """The page, the figures, the landmarks twice, each profile and each height map: all or none."""
    with staging(out, PAGE) as scratch:
        atomic.write_text(scratch / PAGE, measures_page(opened, findings, title))
        _write_figures(scratch / "measures.csv", findings)
        _write_landmarks(scratch, opened, findings)
        doubts = {each.source: " ".join(codes_of(each.notices)) for each in findings.figures}
        header = ["along_mm", "height_mm", "height_sd_mm", "x_mm", "y_mm", "z_mm", "measured", "doubts"]
        for stem, (name, cut) in zip(identifiers(findings.profiles), findings.profiles.items(), strict=True):
            columns = cut.along, cut.height, cut.sigma, *cut.points.T, 1 * cut.measured
            rows = zip(*(each.tolist() for each in columns), strict=True)
            write_rows(scratch / f"{stem}.csv", header, [[*row, doubts[name]] for row in rows])
        for stem, (name, relief) in zip(identifiers(findings.reliefs), findings.reliefs.items(), strict=True):
            about = f"levelled height in micrometres, on a grid of {relief.pitch:.5f} mm; {doubts[name]}"
            write_tiff(scratch / f"relief_{stem}.tif", 1000 * relief.levelled, about.removesuffix("; "))


def _write_figures(path: Path, findings: Findings) -> None:
    rows: list[list[Cell]] = []
    for figure in findings.figures:
        found = figure.quantity
        numbers = (found.value, found.uncertainty, found.shared) if found else (None,) * 3
        rows.append([figure.name, figure.unit, *numbers, " ".join(codes_of(figure.notices))])
    write_rows(path, ["measure", "unit", "value", "sd", "shared_sd", "doubts"], rows)


def _write_landmarks(folder: Path, opened: Opened, findings: Findings) -> None:
    points, notes = [], []
    for mark in findings.marks.marks:
        place = findings.places.get(mark.name)
        points.append(Point(mark.name, tuple(place.point.tolist()) if place else None, mark.description))
        notices = [*opened.specimen.notices_at([place.vertex]), *doubts_about(opened, mark)] if place else []
        notes.append(" ".join(codes_of(notices)))
    for name in "landmarks.mrk.json", "landmarks.csv":
        write_points(folder / name, points, notes)
