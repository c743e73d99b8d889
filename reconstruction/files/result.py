"""result.npz, truth.npz and report.json."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, model_validator

from reconstruction import __version__
from reconstruction.errors import InputError
from reconstruction.files.fields import NoticeEntry
from reconstruction.files.inputs import Inputs
from reconstruction.files.npz import read_arrays, write_arrays
from reconstruction.files.reading import FORMAT_VERSION, check_version, find_file
from reconstruction.files.text import read_json, write_json
from reconstruction.forward.reflectance import LOBES
from reconstruction.model import Surface
from reconstruction.model.notices import Severity
from reconstruction.model.surface import GRIDS, Gloss
from reconstruction.remedies import InTerminal, Remedy

SURFACE_FILE = "result.npz"
MESH_FILE = "mesh.ply"
REPORT_FILE = "report.json"
PAGE_FILE = "report.html"
COMPARISON_FILES = ("comparison.html", "comparison-distances.csv")

_REMEDY = Remedy("Solve the scan again.", InTerminal("`rig reconstruct` does that."))
_ARRAYS = ("format_version", *GRIDS, "K", "colour_matrix", "gloss", "gloss_K")
_DENSE = 0.5  # the part of the grid from which a subject takes longer to compress than to store


class Seconds(BaseModel):
    solve: float  # from the corrected stack in memory to depth, normals and albedo
    load: float | None = None  # decoding, correction and loading the solver


class Report(BaseModel):
    format_version: int = FORMAT_VERSION
    version: str | None = None  # of the program that wrote it
    solver: str
    converged: bool
    termination: str | None = None  # why the solver stopped, if it says
    warnings: list[str]
    seconds: Seconds
    notices: list[NoticeEntry] = []
    notes: list[str] = []  # about the set-up; they do not bear on the severity
    severity: Severity
    good: bool | None = None
    verdict: str | None = None
    pixels: int | None = None
    distance_mm: float | None = None
    distance_measured: bool | None = None
    distance_uncertainty_mm: float | None = None
    shared_scale_uncertainty: float | None = None  # relative: the part that is the calibration's
    residual_per_led: list[float | None] | None = None
    led_intensities: list[list[float]] | None = None
    strayed_leds: list[int] = []  # from 1
    energies: list[list[float | None]] | None = None
    corrections: list[str] = []
    settings: dict[str, str] = {}
    inputs: Inputs | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_severity(cls, report: Any) -> Any:
        """A file without `severity` has it in the first words of its verdict."""
        if not isinstance(report, dict) or "severity" in report:
            return report
        if str(report.get("verdict")).startswith("Shoot again"):
            return report | {"severity": Severity.FAULT}
        return report | {"severity": Severity.CAUTION if report.get("warnings") else Severity.GOOD}


def write_report(path: Path | str, report: Report) -> None:
    write_json(Path(path), report)


def read_report(path: Path | str) -> Report:
    return read_json(Path(path), Report, _REMEDY)


class _Provenance(BaseModel):
    inputs: Inputs | None = None
    settings: dict[str, str] = {}


def read_provenance(folder: Path) -> tuple[Inputs | None, dict[str, str]]:
    """The `inputs` and `settings` of either kind of result. Nothing is known without a readable report."""
    try:
        found = read_json(find_file(folder, REPORT_FILE) or folder / REPORT_FILE, _Provenance, _REMEDY)
    except InputError:
        return None, {}
    return found.inputs, found.settings


def write_surface(path: Path | str, surface: Surface) -> None:
    """The empty part of the grid compresses to nothing; noisy floats hardly shrink."""
    maps = {name: getattr(surface, name) for name in GRIDS}
    arrays: dict[str, Any] = {
        name: np.asarray(values, np.float32) for name, values in maps.items() if values is not None
    }
    notes = {"format_version": FORMAT_VERSION, "version": __version__, "K": np.asarray(surface.K, float)}
    if surface.colour_matrix is not None:
        arrays["colour_matrix"] = np.asarray(surface.colour_matrix, float)
    if surface.gloss is not None:
        arrays |= {"gloss": surface.gloss.peaks, "gloss_K": surface.gloss.K}
    sparse = np.count_nonzero(surface.mask) < _DENSE * surface.depth.size
    write_arrays(Path(path), notes | arrays, compress=bool(sparse))


def read_surface(path: Path | str) -> Surface:
    """A file with no albedo, as truth.npz may be, is white."""
    path = Path(path)
    arrays = read_arrays(path, _ARRAYS, _REMEDY)
    if "format_version" in arrays:
        check_version(path, arrays["format_version"].squeeze().tolist())

    def take(name: str, *shapes: tuple[int, ...]) -> Any:
        if name not in arrays:
            raise InputError(f"{path} has no array `{name}`.", _REMEDY)
        values = arrays[name]
        if values.dtype.kind not in "fiu" or (values.shape not in shapes if shapes else values.ndim != 2):
            raise InputError(f"{path}: `{name}` cannot be {values.dtype} of shape {values.shape}.", _REMEDY)
        try:
            with np.errstate(over="raise"):
                return values.astype(
                    float if name in ("K", "gloss_K", "colour_matrix") else np.float32, copy=False
                )
        except FloatingPointError:
            raise InputError(f"{path}: `{name}` holds numbers that are far too large.", _REMEDY) from None

    depth, K = take("depth"), take("K", (3, 3))
    if not np.isfinite(K).all() or min(K[0, 0], K[1, 1]) <= 0:
        raise InputError(f"{path}: `K` is not a camera matrix.", _REMEDY)
    grid = depth.shape
    arrays.setdefault("albedo", np.isfinite(depth).astype(np.float32))
    albedo = np.atleast_3d(take("albedo", grid, (*grid, 1), (*grid, 3)))
    confidence, sigma = (
        take(name, grid) if name in arrays else None for name in ("confidence", "depth_sigma")
    )
    colour_matrix = take("colour_matrix", (3, 3)) if "colour_matrix" in arrays else None
    gloss = None
    if "gloss" in arrays:
        rows, columns = (max(side, 1) for side in (*arrays["gloss"].shape, 1, 1)[:2])
        gloss = Gloss(take("gloss", (rows, columns, LOBES)), take("gloss_K", (3, 3)))
    for name in ("colour_matrix", "gloss", "gloss_K"):
        if name in arrays and arrays[name].dtype.kind == "f" and not np.isfinite(arrays[name]).all():
            raise InputError(f"{path}: `{name}` holds numbers that are not finite.", _REMEDY)
    normals = take("normals", (*grid, 3))
    return Surface(depth, normals, albedo, K, confidence, colour_matrix, sigma, gloss=gloss)
