"""calibration.json: a camera, its LEDs, and how well they are known."""

import hashlib
from dataclasses import astuple
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError, field_validator, model_validator

from reconstruction import __version__
from reconstruction.files.beam_entry import BeamEntry, beams_of
from reconstruction.files.fields import ExposureEntry, Number, Positive
from reconstruction.files.reading import FORMAT_VERSION, MAX_LEDS, MAX_PIXELS, MIN_LEDS
from reconstruction.files.text import read_json, validate, write_json
from reconstruction.model import Calibration, Camera, Leds
from reconstruction.model.led_errors import LedErrors
from reconstruction.remedies import Calibrate, Remedy

CALIBRATION_FILE = "calibration.json"

_REMEDY = Remedy("Correct it (see docs/formats.md), or calibrate again.", Calibrate())
_Vector = Annotated[list[Annotated[Number, Field(gt=-1e12, lt=1e12)]], Field(min_length=3, max_length=3)]
_Deviation = Annotated[Number, Field(ge=0, lt=1e12)]
_Side = Annotated[int, Field(gt=1, le=MAX_PIXELS)]


class _CameraEntry(BaseModel):
    width: _Side
    height: _Side
    K: Annotated[list[_Vector], Field(min_length=3, max_length=3)]
    distortion: Annotated[list[Number], Field(max_length=14)]

    @field_validator("K")
    @classmethod
    def _is_pinhole(cls, K: list[list[float]]) -> list[list[float]]:
        (fx, skew, _), (below, fy, _), last_row = K
        if min(fx, fy) < 1 or abs(skew) > 1e-3 * fx or below != 0 or last_row != [0, 0, 1]:
            raise ValueError("should be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]] with fx and fy in pixels")
        return K

    @field_validator("distortion", mode="before")
    @classmethod
    def _as_one_row(cls, value: Any) -> Any:
        """OpenCV returns the coefficients as a matrix of one row."""
        return (
            value[0] if isinstance(value, list) and len(value) == 1 and isinstance(value[0], list) else value
        )

    def to_model(self) -> Camera:
        count = next(count for count in (5, 8, 12, 14) if count >= len(self.distortion))
        distortion = np.pad(np.array(self.distortion, float), (0, count - len(self.distortion)))
        return Camera(self.width, self.height, np.array(self.K, float), distortion)


class _LedEntry(BaseModel):
    position: _Vector
    direction: _Vector
    mu: Annotated[Number, Field(ge=0)]
    intensity: Annotated[list[Positive], Field(min_length=3, max_length=3)]
    beam: BeamEntry | None = None

    @field_validator("intensity", mode="before")
    @classmethod
    def _grey_as_rgb(cls, value: Any) -> Any:
        values = value if isinstance(value, list) else [value]
        return values * 3 if len(values) == 1 else values

    @model_validator(mode="after")
    def _has_direction(self) -> "_LedEntry":
        length = float(np.linalg.norm(self.direction))
        if length == 0 and self.mu > 0:
            raise ValueError("direction has no length")
        self.direction = [value / length for value in self.direction] if length else [0, 0, 1]
        return self


class _ErrorsEntry(BaseModel):
    position_mm: _Deviation
    beam: _Deviation
    scale: _Deviation


class _LedUncertainty(BaseModel):
    position_mm: _Deviation
    direction_deg: _Deviation


class _Uncertainty(BaseModel):
    """The part of `quality.uncertainty` that stands in for `errors` in a file without them."""

    focal_px: _Deviation
    leds: Annotated[list[_LedUncertainty], Field(min_length=1)]


class _CalibrationFile(BaseModel):
    format_version: int = FORMAT_VERSION
    version: Any = None  # of the program that wrote it
    created: Any = None  # ISO 8601; other programs' files may have put anything here
    camera: _CameraEntry
    leds: Annotated[list[_LedEntry], Field(min_length=MIN_LEDS, max_length=MAX_LEDS)]
    exposure: ExposureEntry | None = None
    errors: _ErrorsEntry | None = None
    quality: dict[str, Any] | None = None

    @field_validator("leds")
    @classmethod
    def _beams_are_alike(cls, leds: list[_LedEntry]) -> list[_LedEntry]:
        if len({led.beam and led.beam.sizes for led in leds}) > 1:
            raise ValueError("either none or all should have a beam, with tables of the same sizes")
        return leds

    def to_model(self) -> Calibration:
        positions, directions, mu, intensities = (
            np.array([getattr(led, key) for led in self.leds], float)
            for key in ("position", "direction", "mu", "intensity")
        )
        beams = beams_of([led.beam for led in self.leds if led.beam], directions)
        leds = Leds(positions, directions, mu, intensities, self._errors(), beams)
        return Calibration(self.camera.to_model(), leds, self.exposure.to_model() if self.exposure else None)

    def _errors(self) -> LedErrors:
        if self.errors:
            return LedErrors(self.errors.position_mm, self.errors.beam, self.errors.scale)
        usual = LedErrors()
        try:
            stated = _Uncertainty.model_validate((self.quality or {}).get("uncertainty"))
        except ValidationError:  # `quality` is free in form
            return usual
        position, degrees = np.sqrt(
            np.mean([(led.position_mm**2, led.direction_deg**2) for led in stated.leds], axis=0)
        )
        # A turn by δ changes cos^μ by μ δ tan θ, and θ varies by about 0.2 across a subject.
        turned = 0.2 * np.radians(degrees) * np.mean([led.mu for led in self.leds])
        # Such a file took cos^μ and the targets' sizes on trust, so the usual errors of those come on top.
        return LedErrors(
            position=float(position / np.sqrt(3)),
            beam=float(np.hypot(usual.beam, turned)),
            scale=float(np.hypot(usual.scale, stated.focal_px / self.camera.K[0][0])),
        )


def read_calibration(path: Path | str) -> Calibration:
    return read_json(Path(path), _CalibrationFile, _REMEDY).to_model()


def read_quality(path: Path | str) -> dict[str, Any] | None:
    """What the calibration said about itself, if anything: `verdict`, `warnings` and figures."""
    return read_json(Path(path), _CalibrationFile, _REMEDY).quality


def calibration_date(path: Path) -> datetime:
    """When it was made; if it does not say, when its file was last written."""
    try:
        return datetime.fromisoformat(read_json(path, _CalibrationFile, _REMEDY).created).astimezone()
    except (TypeError, ValueError, OverflowError):
        return datetime.fromtimestamp(path.stat().st_mtime).astimezone()


def calibration_id(path: Path | str) -> str:
    """It follows from the numbers alone, so every copy has it, under any name and however it was saved."""
    content = read_json(Path(path), _CalibrationFile, _REMEDY)
    numbers = content.model_dump_json(include={"camera", "leds", "exposure"}, exclude_none=True)
    return hashlib.sha256(numbers.encode()).hexdigest()[:16]


def write_calibration(
    path: Path | str,
    calibration: Calibration,
    *,
    quality: dict[str, Any] | None = None,
    created: str | None = None,
) -> None:
    content = _content(calibration) | {"version": __version__, "created": created, "quality": quality}
    write_json(Path(path), validate(_CalibrationFile, content, Path(path), "Nothing was written."))


def checked(calibration: Calibration, source: Path, remedy: str) -> Calibration:
    """Hold a calibration read from another format to the rules of ours. Directions become unit vectors."""
    return validate(_CalibrationFile, _content(calibration), source, remedy).to_model()


def _content(calibration: Calibration) -> dict[str, Any]:
    camera, leds = calibration.camera, calibration.leds
    return {
        "camera": {
            "width": int(camera.width),
            "height": int(camera.height),
            "K": camera.K.tolist(),
            "distortion": camera.distortion.ravel().tolist(),
        },
        "leds": [
            {
                "position": leds.positions[led].tolist(),
                "direction": leds.directions[led].tolist(),
                "mu": float(leds.mu[led]),
                "intensity": leds.intensities[led].tolist(),
                "beam": leds.beams and BeamEntry.content(leds.beams, led),
            }
            for led in range(len(leds))
        ],
        "errors": None
        if leds.errors == LedErrors()
        else dict(zip(_ErrorsEntry.model_fields, astuple(leds.errors), strict=True)),
        "exposure": ExposureEntry.of(calibration.exposure) if calibration.exposure else None,
    }
