"""RAW, TIFF, PNG and JPEG files as linear light, always in the orientation of the sensor."""

from pathlib import Path

from reconstruction.files.frames import RAW_SUFFIXES
from reconstruction.files.photographs import developed, raw
from reconstruction.files.photographs.decoded import Decoded, Header
from reconstruction.model import Bools

__all__ = ["Decoded", "Header", "read_header", "read_mask", "read_photograph"]


def read_header(path: Path | str) -> Header:
    """The size of what `read_photograph` would give, without decoding it. Refuses oversized files."""
    path = Path(path)
    return raw.read_header(path) if _is_raw(path) else developed.read_header(path)


def read_photograph(path: Path | str) -> Decoded:
    """A RAW file gives one RGB pixel for each 2x2 Bayer cell."""
    path = Path(path)
    return raw.decode(path) if _is_raw(path) else developed.decode(path)


def read_mask(path: Path | str) -> Bools:
    """(H, W) where a picture of any bit depth is bright or, if it is partly transparent, opaque."""
    return developed.decode_mask(Path(path))


def _is_raw(path: Path) -> bool:
    return path.suffix.lower() in RAW_SUFFIXES
