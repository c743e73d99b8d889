"""Pieces that several JSON formats share."""

from dataclasses import asdict
from typing import Annotated

from pydantic import BaseModel, Field

from reconstruction.model import Exposure

# Strict, because "1,234" and true must not pass for numbers.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]


class ExposureEntry(BaseModel):
    iso: Positive
    shutter_seconds: Positive
    f_number: Positive
    focal_length_mm: Positive | None = None

    @classmethod
    def of(cls, exposure: Exposure) -> "ExposureEntry":
        return cls(**{key: float(value) for key, value in asdict(exposure).items() if value is not None})

    def to_model(self) -> Exposure:
        return Exposure(**self.model_dump(exclude_none=True))
