"""check.json: one daily check of the rig."""

from contextlib import suppress
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, field_serializer

from reconstruction.errors import InputError
from reconstruction.files.fields import NoticeEntry, Number, Positive
from reconstruction.files.reading import FORMAT_VERSION
from reconstruction.files.text import read_json
from reconstruction.model.quantity import Quantity

CHECK_FILE = "check.json"
CHECKS_PAGE = "checks.html"


class Reading(BaseModel):
    value: Number
    uncertainty: Number

    @classmethod
    def of(cls, quantity: Quantity | None) -> "Reading | None":
        return cls(value=quantity.value, uncertainty=quantity.uncertainty) if quantity else None

    def with_unit(self, unit: str) -> str:
        return str(Quantity(self.value, unit, self.uncertainty))


class LedReading(BaseModel):
    moved_mm: Reading | None = None
    brightness_percent: Reading | None = None  # against the other LEDs


class Limits(BaseModel):
    """Half of what must be caught, or else about three times what a sound rig shows."""

    diameter_percent: Positive = 0.5
    form_mm: Positive = 0.25
    moved_mm: Positive = 2.5
    brightness_percent: Positive = 5.0


class Check(BaseModel):
    format_version: int = FORMAT_VERSION
    version: str
    created: AwareDatetime
    calibration: str | None = None  # its id
    passed: bool
    notices: list[NoticeEntry]
    limits: Limits
    stated_diameter_mm: Positive
    diameter_mm: Reading
    form_mm: Reading | None = None
    leds: list[LedReading]

    @field_serializer("created")
    def _as_text(self, created: AwareDatetime) -> str:
        return created.isoformat(timespec="seconds")


def read_checks(folder: Path) -> list[Check]:
    """Those in its subfolders that can be read, the oldest first."""
    checks = []
    for file in folder.glob(f"*/{CHECK_FILE}"):
        with suppress(InputError):
            checks.append(read_json(file, Check, ""))
    return sorted(checks, key=lambda check: check.created)
