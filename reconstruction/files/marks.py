"""marks.json: the operator's landmarks and regions, and what is to be measured with them.

They lie on the photographs and not on the mesh, so solving again leaves them where they were.
"""

import base64
import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from PIL import Image
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from reconstruction.errors import InputError, OutputError
from reconstruction.files.atomic import remedy_for
from reconstruction.files.fields import Number, Positive
from reconstruction.files.label import Name
from reconstruction.files.locks import locked
from reconstruction.files.reading import FORMAT_VERSION
from reconstruction.files.text import read_json, validate, write_json
from reconstruction.model import Bools

MARKS_FILE = "marks.json"
STEADY = "steady"  # the name of the region on which visits are aligned

Kind = Literal["distance", "along", "angle", "profile"]
COUNTS: dict[Kind, range] = {
    "distance": range(2, 3),
    "along": range(2, 21),
    "angle": range(3, 4),
    "profile": range(2, 3),
}

_REMEDY = "Correct it (see docs/formats.md), or restore it from a copy."
_PATIENCE = 30.0  # seconds


class _Kept(BaseModel):
    model_config = ConfigDict(extra="allow")  # What a later version or a person adds is kept.


class _OnView(_Kept):
    name: Annotated[Name, Field(min_length=1)]
    view: str = ""  # of a series
    frames: str = ""  # the id of those on which it was placed
    proposed: bool = False  # carried over from another visit, and not yet accepted


class Mark(_OnView):
    description: str = ""
    # From the left and the top of the distortion-free picture, in parts of its sides. None is still to place.
    at: tuple[Number, Number] | None = None


class ReliefEntry(_Kept):
    cutoffs: tuple[Positive, Positive]  # mm
    opaque: bool = False


class Region(_OnView):
    mask: str  # a PNG of the whole picture, in base 64
    relief: ReliefEntry | None = None

    @staticmethod
    def encoded(mask: Bools) -> str:
        Image.fromarray(mask).save(file := io.BytesIO(), "PNG")
        return base64.b64encode(file.getvalue()).decode()

    def decoded(self) -> Bools:
        try:
            with Image.open(io.BytesIO(base64.b64decode(self.mask)), formats=["PNG"]) as picture:
                return np.asarray(picture.convert("L")) > 127
        except (ValueError, OSError, Image.DecompressionBombError) as error:
            raise InputError(
                f"The picture of the region {self.name} is damaged.", "Paint it again."
            ) from error


class Measure(_Kept):
    kind: Kind
    marks: list[Name]

    @model_validator(mode="after")
    def _has_its_marks(self) -> Self:
        counts = COUNTS[self.kind]
        if len(set(self.marks)) != len(self.marks) or len(self.marks) not in counts:
            most = f" to {counts[-1]}" * (len(counts) > 1)
            raise ValueError(f"{self.kind} needs {counts[0]}{most} different marks")
        return self

    @property
    def name(self) -> str:
        return f"{self.kind} {'–'.join(self.marks)}"


class Marks(_Kept):
    format_version: int = FORMAT_VERSION
    marks: list[Mark] = []
    regions: list[Region] = []
    measures: list[Measure] = []

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        names = [each.name for each in self.named]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the name {twice[0]!r} is used twice")
        known = {mark.name for mark in self.marks}
        if lacking := [name for measure in self.measures for name in measure.marks if name not in known]:
            raise ValueError(f"there is no mark {lacking[0]!r}")
        return self

    @property
    def named(self) -> list[Mark | Region]:
        return [*self.marks, *self.regions]

    def mark(self, name: str) -> Mark | None:
        return next((each for each in self.marks if each.name == name), None)

    def region(self, name: str) -> Region | None:
        return next((each for each in self.regions if each.name == name), None)


def read_marks(path: Path) -> Marks:
    return read_json(path, Marks, _REMEDY)


@contextmanager
def editing(path: Path, otherwise: Marks) -> Iterator[Marks]:
    """The marks as they are now, saved if the block succeeds. Other editors wait, so none undoes another."""
    with ExitStack() as held:
        try:
            held.enter_context(locked(path.with_name(f".{path.name}.lock"), _PATIENCE))
        except OSError as error:
            raise OutputError(
                f"Cannot change {path}: {error.strerror or error}.", remedy_for(error)
            ) from error
        marks = read_marks(path) if path.exists() else otherwise.model_copy(deep=True)
        yield marks
        write_json(path, validate(Marks, marks.model_dump(), path, "Nothing was changed."))


def checked_name(typed: str) -> str:
    """As it is stored."""
    try:
        return _OnView(name=typed.strip()).name
    except ValidationError as error:
        raise InputError(f"{typed!r:.110} cannot be a name.", "Give from 1 to 100 characters.") from error
