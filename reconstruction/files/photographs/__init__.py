"""Picture files as linear light, always in the orientation of the sensor. The bytes decide the kind."""

from pathlib import Path

from reconstruction.errors import InputError
from reconstruction.files.photographs import developed, masks, raw
from reconstruction.files.photographs.decoded import Decoded, Header, SensorArea, damaged
from reconstruction.files.photographs.developed import declared_tone
from reconstruction.files.photographs.raw import read_mosaic
from reconstruction.files.photographs.tone import Tone, parse_gamma
from reconstruction.files.picture_kinds import READABLE, kind_by_content, kind_by_name
from reconstruction.model import Bools

__all__ = [
    "Decoded",
    "Header",
    "SensorArea",
    "Tone",
    "declared_tone",
    "parse_gamma",
    "read_header",
    "read_mask",
    "read_mosaic",
    "read_painting",
    "read_photograph",
]


def read_header(path: Path | str) -> Header:
    """The size of what `read_photograph` would give, without decoding it. Refuses oversized files."""
    path = Path(path)
    kind = _kind(path)
    return raw.read_header(path) if kind == "RAW" else developed.read_header(path, kind)


def read_photograph(path: Path | str, tone: Tone | None = None) -> Decoded:
    """A RAW file gives one RGB pixel for each 2x2 Bayer cell. `tone` overrules what another declares."""
    path = Path(path)
    kind = _kind(path)
    return raw.decode(path) if kind == "RAW" else developed.decode(path, kind, tone)


def read_mask(path: Path | str) -> Bools:
    """(H, W) what is painted in a picture of any bit depth, as it is stored."""
    return read_painting(Path(path)).subject


def read_painting(path: Path) -> masks.Painting:
    kind = _kind(path)
    if kind == "RAW":
        raise InputError(f"The mask {path} is a RAW file.", "Paint the subject white, and save that as PNG.")
    return masks.interpret(developed.read_stored(path, developed.read_header(path, kind)))


def _kind(path: Path) -> str:
    content, named = kind_by_content(path), kind_by_name(path)
    if content == "RAW":
        return "TIFF" if raw.is_plain_tiff(path) else "RAW"
    if content in READABLE:
        return str(content)
    if content is None and named == "RAW":  # LibRaw knows more signatures
        return "RAW"
    if content is None and (named is None or named in READABLE):
        raise damaged(path, named or "picture")
    raise InputError(
        f"{path} is a picture in the format {content or named}, which cannot be read.",
        "Use the camera's RAW files, or convert it to 16-bit TIFF or PNG.",
    )
