"""Pieces that several JSON formats share."""

from dataclasses import asdict
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from reconstruction.model import Exposure, Notice, Severity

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


class NoticeEntry(BaseModel):
    code: str
    severity: Literal["caution", "fault"]
    cause: str
    remedy: str
    leds: list[int] = []  # from 1

    @classmethod
    def of(cls, notice: Notice) -> "NoticeEntry":
        severity: Literal["caution", "fault"] = "fault" if notice.severity is Severity.FAULT else "caution"
        leds = [led + 1 for led in notice.leds]
        return cls(code=notice.code, severity=severity, cause=notice.cause, remedy=notice.remedy, leds=leds)

    def to_model(self) -> Notice:
        leds = (number - 1 for number in self.leds)
        return Notice(self.code, Severity(self.severity), self.cause, self.remedy, leds)
