"""An LED's `beam` in calibration.json. `model.beams` says what the numbers mean."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, field_validator

from reconstruction.files.fields import Number
from reconstruction.model import Floats
from reconstruction.model.algebra import unit
from reconstruction.model.beams import BEARINGS, LARGEST_LOG, Beams, turned

DECIMALS = 5  # of the tables; ten times finer than anything that is measured

_Unit = Annotated[list[Annotated[Number, Field(ge=-1.001, le=1.001)]], Field(min_length=3, max_length=3)]
_Log = Annotated[Number, Field(ge=-LARGEST_LOG, le=LARGEST_LOG)]
_Table = Annotated[list[list[_Log]], Field(min_length=2, max_length=257)]
_Place = Annotated[Number, Field(gt=-100, lt=100)]


class BeamEntry(BaseModel):
    axis: _Unit
    frame: Annotated[list[_Unit], Field(min_length=3, max_length=3)]
    reach: Annotated[_Place, Field(gt=1e-6)]
    covered: Annotated[list[_Place], Field(min_length=BEARINGS, max_length=BEARINGS)]
    log_gain: _Table
    log_tint: Annotated[list[_Table], Field(min_length=3, max_length=3)]

    @field_validator("axis", "frame")
    @classmethod
    def _is_orthonormal(cls, vectors: Any) -> Any:
        rows = np.atleast_2d(vectors)
        if not np.allclose(rows @ rows.T, np.eye(len(rows)), atol=1e-3):
            raise ValueError("should be of unit length" + " and at right angles" * (len(rows) > 1))
        return vectors

    @field_validator("log_gain", "log_tint")
    @classmethod
    def _is_square(cls, value: Any) -> Any:
        tables = value if value[0] and isinstance(value[0][0], list) else [value]
        if len({len(part) for table in tables for part in (table, *table)}) > 1:
            raise ValueError("should have as many columns as rows, and as many for each colour")
        return value

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.log_gain), len(self.log_tint[0])

    @staticmethod
    def content(beams: Beams, led: int) -> dict[str, Any]:
        return {
            "axis": beams.axes[led].tolist(),
            "frame": beams.frames[led].tolist(),
            "reach": float(beams.reach[led]),
            "covered": beams.covered[led].round(DECIMALS).tolist(),
            "log_gain": beams.log_gains[led].round(DECIMALS).tolist(),
            "log_tint": beams.log_tints[led].round(DECIMALS).tolist(),
        }


def beams_of(entries: Sequence[BeamEntry], directions: Floats) -> Beams | None:
    """Each beam turns with its LED's direction, in case a person has edited that."""
    if not entries:
        return None
    axes, frames, *rest = (
        np.array([getattr(entry, key) for entry in entries], float)
        for key in ("axis", "frame", "reach", "log_gain", "log_tint", "covered")
    )
    return Beams(directions.copy(), turned(frames, unit(axes)[:, None], directions[:, None]), *rest)
