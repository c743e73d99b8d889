"""capture.json: which file belongs to which LED, and how it was taken."""

import hashlib
from datetime import datetime
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Annotated, Literal

from pydantic import BaseModel, Field, field_validator, model_validator

from reconstruction.errors import InputError
from reconstruction.files.fields import ExposureEntry, Number
from reconstruction.files.frames import Frames, find_frames, find_mask
from reconstruction.files.reading import FORMAT_VERSION, MAX_LEDS, find_file, folded, opened
from reconstruction.files.text import read_json, write_json

MANIFEST_FILE = "capture.json"
RAW_FOLDER = "raw"

_REMEDY = "Restore it from a copy, or correct it (see docs/formats.md)."


class Frame(BaseModel):
    """One exposure. It has no checksum until its file is safely on disk."""

    led: Annotated[int, Field(strict=True, ge=1, le=MAX_LEDS)] | Literal["dark"]
    file: str  # relative to the capture folder
    sha256: Annotated[str, Field(pattern="^[0-9a-fA-F]{64}$")] | None = None
    card_path: str | None = None
    card_stamp: str | None = None  # size and hash of the first bytes, because names come round again
    sync_ms: Number | None = None  # when the shutter opened, on the LED controller's clock

    @field_validator("led", mode="before")
    @classmethod
    def _is_led_or_dark(cls, led: object) -> object:
        if led != "dark" and not (type(led) is int and 1 <= led <= MAX_LEDS):
            raise ValueError(f'should be "dark" or a whole number from 1 to {MAX_LEDS}')
        return led

    @field_validator("file")
    @classmethod
    def _stays_inside(cls, file: str) -> str:
        path = PureWindowsPath(file)  # splits at either kind of slash
        if path.anchor or not path.parts or ".." in path.parts or not file.isprintable():
            raise ValueError("should be a path inside the capture folder")
        return str(PurePosixPath(*path.parts))

    @property
    def label(self) -> str:
        return "the dark frame" if self.led == "dark" else f"the frame of LED {self.led}"


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    status: Literal["incomplete", "complete"] = "incomplete"
    created: str = Field(default_factory=lambda: datetime.now().astimezone().isoformat(timespec="seconds"))
    exposure: ExposureEntry | None = None
    settings: dict[str, str] = {}  # for people: camera model, burst or step mode, firmware
    frames: Annotated[list[Frame], Field(max_length=MAX_LEDS + 1)]
    warnings: list[str] = []

    @model_validator(mode="after")
    def _is_one_to_one(self) -> "Manifest":
        for index, frame in enumerate(self.frames):
            for earlier in self.frames[:index]:
                if earlier.led == frame.led:
                    raise ValueError(f"{frame.label} is listed twice")
                if folded(earlier.file) == folded(frame.file):
                    raise ValueError(f"{frame.file} is listed as {earlier.label} and as {frame.label}")
        return self


def read_manifest(folder: Path) -> Manifest:
    return read_json(find_file(folder, MANIFEST_FILE) or folder / MANIFEST_FILE, Manifest, _REMEDY)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    write_json(folder / MANIFEST_FILE, manifest)


def checksum(path: Path) -> str:
    with opened(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def verified_frames(folder: Path, manifest: Manifest) -> Frames:
    """The frames of a complete capture, each as the camera delivered it."""
    if manifest.status != "complete":
        raise InputError(
            f"{folder / MANIFEST_FILE} says that the capture is incomplete.",
            f"Fetch the rest from the card with `rig capture --resume {folder}`, or shoot again.",
        )
    paths = {frame.led: _verified_path(folder, frame) for frame in manifest.frames}
    dark = paths.pop("dark", None)
    for led in range(1, max(len(paths), 1) + 1):
        if led not in paths:
            raise InputError(f"{folder / MANIFEST_FILE} lists no frame for LED {led}.", _REMEDY)
    lit = tuple(paths[led] for led in range(1, len(paths) + 1))
    exposure = manifest.exposure.to_model() if manifest.exposure else None
    return Frames(lit, dark, find_mask(folder), exposure=exposure)


def frames_in(folder: Path) -> Frames:
    """The frames of a capture folder or of a plain one."""
    if find_file(folder, MANIFEST_FILE):
        return verified_frames(folder, read_manifest(folder))
    return find_frames(folder)


def _verified_path(folder: Path, frame: Frame) -> Path:
    listed = folder / frame.file
    source = f"the card ({frame.card_path})" if frame.card_path else "a copy"
    remedy = f"Restore it from {source}, or shoot again."
    path = find_file(listed.parent, listed.name)
    if path is None:
        raise InputError(f"{listed}, {frame.label}, is missing.", remedy)
    if frame.sha256 and checksum(path) != frame.sha256.lower():
        raise InputError(
            f"{path}, {frame.label}, is truncated or altered: it fails its checksum in {MANIFEST_FILE}.",
            remedy,
        )
    return path
