"""Landmarks as other programs have them: 3D Slicer's .mrk.json, and CSV.

Slicer takes a mesh file's axes for LPS. So points in those axes lie on mesh.ply as it opens there.
"""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from reconstruction.errors import InputError
from reconstruction.files.fields import Number
from reconstruction.files.spreadsheets import as_typed_in, write_rows
from reconstruction.files.tables import number_in
from reconstruction.files.text import read_json, read_text, write_json

SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)
_SIGNS = {"LPS": (1, 1, 1), "RAS": (-1, -1, 1)}
_MILLIMETRES = {"mm": 1.0, "um": 0.001}
_AXES = {
    ("x_mm", "y_mm", "z_mm"): "LPS",
    ("x", "y", "z"): "LPS",
    ("l", "p", "s"): "LPS",
    ("r", "a", "s"): "RAS",
}
_MOST = 1000


@dataclass(frozen=True)
class Point:
    name: str
    position: tuple[float, ...] | None  # mm in the result's frame; None in a template
    description: str = ""


# As the schema has them, but for what Slicer itself writes of a point that is not placed.
class _ControlPoint(BaseModel):
    id: str = ""
    label: str = ""
    description: str = ""
    position: Annotated[list[Number], Field(min_length=3, max_length=3)] | Literal[""] | None = None
    status: Literal["undefined", "preview", "defined", "missing"] = Field("defined", alias="positionStatus")


class _Markup(BaseModel):
    type: Literal["Fiducial", "Line", "Angle", "Curve", "ClosedCurve", "Plane", "ROI"]
    system: Literal["LPS", "RAS"] = Field("LPS", alias="coordinateSystem")
    units: Literal["mm", "um"] | tuple[Literal["mm", "um"], str, str] = Field("mm", alias="coordinateUnits")
    points: list[_ControlPoint] = Field([], alias="controlPoints")


class _Markups(BaseModel):
    address: str = Field(alias="@schema")
    markups: list[_Markup]


def read_points(path: Path) -> list[Point]:
    if path.suffix.lower() not in (".json", ".csv", ".tsv", ".txt"):
        raise InputError(f"{path} is no list of landmarks.", "Give 3D Slicer's .mrk.json, or a .csv file.")
    points = _from_slicer(path) if path.suffix.lower() == ".json" else _from_table(path)
    if not 0 < len(points) <= _MOST:
        raise InputError(f"{path} has {len(points)} landmarks.", f"Give a file with from 1 to {_MOST}.")
    return points


def write_points(path: Path, points: Sequence[Point], notes: Sequence[str]) -> None:
    """By the file's extension. Each point has a note, on why not to rely on it."""
    noted = list(zip(points, notes, strict=True))
    if path.suffix.lower() != ".json":
        rows = [[each.name, *(each.position or [None] * 3), each.description, note] for each, note in noted]
        write_rows(path, ["label", "x_mm", "y_mm", "z_mm", "description", "doubts"], rows)
        return
    entries = [
        {
            "id": str(number),
            "label": each.name,
            "description": f"{each.description} {note}".strip(),
            "position": each.position and list(each.position),
            "positionStatus": "defined" if each.position else "undefined",
        }
        for number, (each, note) in enumerate(noted, 1)
    ]
    markups = {"@schema": SCHEMA, "markups": [{"type": "Fiducial", "controlPoints": entries}]}
    write_json(path, _Markups.model_validate(markups))


def _from_slicer(path: Path) -> list[Point]:
    points: list[Point] = []
    for markup in read_json(path, _Markups, "Save the points from 3D Slicer again, as .mrk.json.").markups:
        unit = _MILLIMETRES[markup.units if isinstance(markup.units, str) else markup.units[0]]
        for each in markup.points:
            position = None
            if each.position and each.status == "defined":
                position = tuple(
                    unit * s * at for s, at in zip(_SIGNS[markup.system], each.position, strict=True)
                )
            points.append(Point(each.label.strip() or str(len(points) + 1), position, each.description))
    return points


def _from_table(path: Path) -> list[Point]:
    """The header is the first row that names three axes, under whichever separator does that."""
    text = read_text(path, errors="legacy")
    for delimiter in ",;\t":
        try:
            rows = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path} is not a table ({error}).", "Save it as CSV again.") from error
        for at, row in enumerate(rows):
            header = [cell.strip().lower() for cell in row]
            if axes := next((axes for axes in _AXES if set(axes) <= set(header)), None):
                return [
                    _point(header, cells, axes, f"{path}, row {number},")
                    for number, each in enumerate(rows[at + 1 :], at + 2)
                    if any(cells := [cell.strip() for cell in each])
                ]
    raise InputError(f"{path} has no header that names x, y and z.", "Start it with the line: label,x,y,z")


def _point(header: list[str], row: list[str], axes: tuple[str, str, str], place: str) -> Point:
    if any(row[len(header) :]):
        raise InputError(f"{place} has more cells than the header.", "Write decimals with a point.")
    cells = dict(zip(header, row, strict=False))
    if not (name := as_typed_in(cells.get("label") or cells.get("name", ""))):
        raise InputError(f"{place} has no label.", "Name each landmark in a column called label.")
    texts, position = [cells.get(axis, "") for axis in axes], []
    for axis, text, sign in zip(axes, texts, _SIGNS[_AXES[axes]], strict=True) if any(texts) else ():
        if (value := number_in(text.replace("\N{MINUS SIGN}", "-"))) is None:
            raise InputError(f"{place} has {text!r:.40} for {axis}.", "Write millimetres, such as -12.5.")
        position.append(sign * value)
    is_placed = position and cells.get("defined") != "0"  # a column of Slicer's
    return Point(name, tuple(position) if is_placed else None, as_typed_in(cells.get("description", "")))
