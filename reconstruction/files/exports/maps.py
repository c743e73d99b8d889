"""The grids of a result as images: 16-bit PNG or float TIFF."""

import io
import re
import struct
import zlib
from pathlib import Path

import numpy as np

from reconstruction import display
from reconstruction.errors import InputError
from reconstruction.files.atomic import write_bytes
from reconstruction.model import Floats, Surface

MAPS = ("normals", "depth", "albedo", "confidence", "sigma")
# What other programs call an albedo, and the maps of theirs that a result does not hold.
_ALBEDO = re.compile(r"colou?r|diffuse|texture")
_FOREIGN = re.compile(
    r"roughness|smoothness|gloss|specular|metal(?:lic|ness)|height|displace(?:ment)?|occlusion|curvature"
    r"|opacity|emissi(?:on|ve)|(?<![a-z])(?:rough|spec|disp|bump|ao|cavity|alpha|mask)(?:map)?(?![a-z])"
)
_CONVENTIONS = {
    "opengl": ((1, -1, -1), "OpenGL convention: red right, green up, blue towards the camera"),
    "directx": ((1, 1, -1), "DirectX convention: red right, green down, blue towards the camera"),
}


def write_map(path: Path, surface: Surface, name: str | None, convention: str | None) -> str:
    """Write one map and return its description, which is stored in the file as well."""
    png = path.suffix.lower() == ".png"
    name = _chosen_map(path, name, default="normals" if png else "depth")
    if convention is not None and name != "normals":
        raise InputError(f"--convention applies to normals, but {path} would hold {name}.", "Leave it out.")
    if name == "normals":
        values, description = _normals(surface, (convention or "opengl").lower(), png)
    elif name == "albedo" and png:
        linear = display.linear_srgb(surface.albedo, surface.colour_matrix)
        white = display.white_level(linear, surface.mask)
        values, description = display.encode_srgb(linear / white), f"albedo / {white:.4g}, sRGB"
    elif name == "albedo":
        values, description = surface.albedo, "albedo, linear, in relative units"
    elif png and name in ("depth", "sigma"):
        raise InputError(f"{path} cannot hold {name} in millimetres.", f"Export {name} as .tif.")
    elif name == "depth":
        values, description = surface.depth, "depth z in millimetres, NaN where unknown"
    elif name == "sigma" and surface.depth_sigma is not None:
        values, description = surface.depth_sigma, "standard deviation of the depth in millimetres"
    elif name == "confidence" and surface.confidence is not None:
        values, description = surface.confidence, "confidence, from 0 (a guess) to 1 (well measured)"
    else:
        raise InputError(f"This result has no {name} map.", "Reconstruct with the default solver, joint.")
    if values.shape[2:] == (1,):
        values = values[..., 0]
    (_write_png if png else write_tiff)(path, values, description)
    return f"{'16-bit' if png else '32-bit float'} {description}"


def _chosen_map(path: Path, name: str | None, default: str) -> str:
    if name is None:
        stem = re.sub(r"depth.?sigma", "sigma", path.stem.lower())
        mentioned = [known for known in MAPS if known.removesuffix("s") in stem]
        if len(mentioned) > 1:
            raise InputError(
                f"The name {path.name} mentions {' and '.join(mentioned)}.", "Choose with --map."
            )
        if mentioned:
            return mentioned[0]
        if foreign := _FOREIGN.search(stem):
            raise InputError(
                f"The name {path.name} asks for a map of {foreign[0]}, which a result does not hold.",
                f"Put one of {', '.join(MAPS)} in the name, or choose with --map. "
                "The nearest to a height is depth.tif, in millimetres from the camera.",
            )
        return "albedo" if _ALBEDO.search(stem) else default
    if name.lower() not in MAPS:
        raise InputError(f"There is no map called '{name}'.", f"Choose one of {', '.join(MAPS)}.")
    return name.lower()


def _normals(surface: Surface, convention: str, png: bool) -> tuple[Floats, str]:
    if convention not in _CONVENTIONS:
        raise InputError(f"There is no convention called '{convention}'.", "Choose opengl or directx.")
    axes, meaning = _CONVENTIONS[convention]
    normals = surface.normals * np.array(axes, np.float32)
    if png:
        normals = (np.where(surface.mask[..., None], normals, (0, 0, 1)) + 1) / 2
    return normals, f"normals, {meaning}"


def _write_png(path: Path, values: Floats, description: str) -> None:
    import cv2

    levels = display.quantise(values, np.uint16)
    encoded = cv2.imencode(".png", levels[..., ::-1] if levels.ndim == 3 else levels)[1].tobytes()
    # OpenCV writes no text, so the chunk goes in before the closing one, which has 12 bytes.
    chunk = b"tEXtDescription\0" + description.encode()
    framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    write_bytes(path, encoded[:-12] + framed + encoded[-12:])


def write_tiff(path: Path, values: Floats, description: str) -> None:
    import tifffile

    photometric = "rgb" if values.ndim == 3 else "minisblack"
    encoded = io.BytesIO()  # Straight to a full disk, NumPy would report a count of bytes and no cause.
    tifffile.imwrite(
        encoded, values.astype(np.float32), photometric=photometric, description=description, metadata=None
    )
    write_bytes(path, encoded.getvalue())
