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
from reconstruction.model.mesh import FULL_SPECULAR

MEASURED = ("normals", "depth", "albedo", "confidence", "sigma")
FINISHES = ("roughness", "specular", "metalness")
MAPS = (*MEASURED, *FINISHES, "displacement")
# How a file's name may ask for the others, and the maps of other programs that a result does not hold.
_WORDS = {
    "roughness": r"roughness|(?<![a-z])rough(?:map)?(?![a-z])",
    "specular": r"specular|(?<![a-z])spec(?:map)?(?![a-z])",
    "metalness": r"metal(?:lic|ness)",
    "displacement": r"displace|(?<![a-z])disp(?:map)?(?![a-z])",
}
_ALBEDO = re.compile(r"colou?r|diffuse|texture")
_FOREIGN = re.compile(
    r"smoothness|gloss|height|occlusion|curvature"
    r"|opacity|emissi(?:on|ve)|(?<![a-z])(?:bump|ao|cavity|alpha|mask)(?:map)?(?![a-z])"
)
_MEANINGS = {
    "roughness": "roughness, linear: the root of GGX's alpha",
    "specular": f"specular level, linear: 1 reflects {FULL_SPECULAR:.0%} head-on",
    "metalness": "metalness, linear",
}
_CONVENTIONS = {
    "opengl": ((1, -1, -1), "OpenGL convention: red right, green up, blue towards the camera"),
    "directx": ((1, 1, -1), "DirectX convention: red right, green down, blue towards the camera"),
}


def write_map(path: Path, surface: Surface, name: str, convention: str | None) -> str:
    """Write one of the MEASURED maps and return its description, which is stored in the file as well."""
    png = _is_png(path)
    if name == "normals":
        values, description = _normals(surface, convention or "opengl", png)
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
    return _write(path, values, description)


def write_baked_map(path: Path, values: Floats, name: str, convention: str | None = None) -> str:
    """Likewise a map of an asset: tangent-space normals, linear colours, displacement in mm or a finish."""
    png = _is_png(path)
    if name == "normals":
        axes, meaning = _CONVENTIONS[convention or "opengl"]
        values = values * (axes * display.Y_UP).astype(np.float32)
        meaning = meaning.replace("towards the camera", "outwards")
        return _write(path, (values + 1) / 2 if png else values, f"tangent-space normals, {meaning}")
    if name == "albedo":
        values = display.encode_srgb(values) if png else values
        return _write(path, values, f"albedo as an asset's base colour, {'sRGB' if png else 'linear'}")
    if name == "displacement" and png:
        span = max(np.ceil(200 * float(np.abs(values).max())), 1) / 100
        return _write(path, values / span + 0.5, f"displacement, with midlevel 0.5 and scale {span:.2f} mm")
    if name == "displacement":
        return _write(path, values, "displacement in millimetres, outwards")
    return _write(path, values, _MEANINGS[name])


def chosen_map(path: Path, name: str | None, convention: str | None) -> str:
    """One of MAPS, from what was asked for or else from the file's name."""
    name = _named_map(path) if name is None else name
    if name.lower() not in MAPS:
        raise InputError(f"There is no map called '{name}'.", f"Choose one of {', '.join(MAPS)}.")
    if convention is not None and name.lower() != "normals":
        raise InputError(f"--convention applies to normals, but {path} would hold {name}.", "Leave it out.")
    if convention is not None and convention not in _CONVENTIONS:
        raise InputError(f"There is no convention called '{convention}'.", "Choose opengl or directx.")
    return name.lower()


def _named_map(path: Path) -> str:
    stem = re.sub(r"depth.?sigma", "sigma", path.stem.lower())
    mentioned = [known for known in MEASURED if known.removesuffix("s") in stem]
    mentioned = mentioned or [known for known, words in _WORDS.items() if re.search(words, stem)]
    if len(mentioned) > 1:
        raise InputError(f"The name {path.name} mentions {' and '.join(mentioned)}.", "Choose with --map.")
    if mentioned:
        return mentioned[0]
    if foreign := _FOREIGN.search(stem):
        raise InputError(
            f"The name {path.name} asks for a map of {foreign[0]}, which a result does not hold.",
            f"Put one of {', '.join(MAPS)} in the name, or choose with --map. "
            "A height is either depth, from the camera, or displacement, from an asset's mesh.",
        )
    return "albedo" if _ALBEDO.search(stem) else "normals" if _is_png(path) else "depth"


def _is_png(path: Path) -> bool:
    return path.suffix.lower() == ".png"


def _write(path: Path, values: Floats, description: str) -> str:
    if values.shape[2:] == (1,):
        values = values[..., 0]
    (_write_png if _is_png(path) else write_tiff)(path, values, description)
    return f"{'16-bit' if _is_png(path) else '32-bit float'} {description}"


def _normals(surface: Surface, convention: str, png: bool) -> tuple[Floats, str]:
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
