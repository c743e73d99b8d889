"""model.npz: the all-round model that fusing many views gives."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from reconstruction import __version__
from reconstruction.errors import InputError
from reconstruction.files.npz import read_arrays, write_arrays
from reconstruction.files.reading import FORMAT_VERSION, check_version
from reconstruction.model import Camera, FusedModel
from reconstruction.model.chart import Chart, FineNormals
from reconstruction.remedies import InTerminal, Remedy

MODEL_FILE = "model.npz"

FUSE_AGAIN = Remedy("Fuse the views again.", InTerminal("`rig fuse` does that."))
_TYPES: dict[str, Any] = {
    "vertices": np.float32,
    "faces": np.int32,
    "normals": np.float32,
    "albedo": np.float32,
    "seen": np.uint8,
    "up": np.float64,
    "closed": np.bool_,
    "colour_matrix": np.float64,
    "sigma": np.float32,
    "front": np.float64,
    "disputed": np.bool_,
}
_CHARTS = "views"  # their names as UTF-8 JSON; view i has arrays such as view_0_points
_CHART_TYPES: dict[str, Any] = {
    "points": np.float32,
    "colours": np.uint8,
    "K": np.float64,
    "picture_K": np.float64,
    "picture_size": np.int64,
    "to_model": np.float64,
}
_FINE_TYPES: dict[str, Any] = {"normals": np.int8, "K": np.float64, "pitch": np.float64, "warp": np.float64}


def write_model(path: Path | str, model: FusedModel) -> None:
    given = {name: getattr(model, name) for name in _TYPES}
    arrays = {name: np.asarray(values, _TYPES[name]) for name, values in given.items() if values is not None}
    arrays[_CHARTS] = np.frombuffer(json.dumps([chart.name for chart in model.charts]).encode(), np.uint8)
    for at, chart in enumerate(model.charts):
        camera = chart.camera
        parts = chart.points, chart.colours, chart.K, camera.K, (camera.width, camera.height), chart.to_model
        for (name, kind), values in zip(_CHART_TYPES.items(), parts, strict=True):
            arrays[f"view_{at}_{name}"] = np.asarray(values, kind)
        for name, kind in _FINE_TYPES.items() if chart.fine else ():
            arrays[f"view_{at}_fine_{name}"] = np.asarray(getattr(chart.fine, name), kind)
    notes = {"format_version": FORMAT_VERSION, "version": __version__}
    write_arrays(Path(path), notes | arrays, compress=False)


def holds_model(path: Path) -> bool:
    """Whether an .npz file is a fused model, whatever it has been renamed to."""
    return path.name == MODEL_FILE or bool(read_arrays(path, ["seen"], "Make it again."))


def read_model(path: Path | str) -> FusedModel:
    path = Path(path)
    arrays = read_arrays(path, ["format_version", _CHARTS, *_TYPES], FUSE_AGAIN)
    if "format_version" in arrays:
        check_version(path, arrays["format_version"].squeeze().tolist())

    def take(name: str, *shapes: tuple[int, ...], below: int | None = None) -> Any:
        """Whole numbers from 0 if they must be `below` a limit. A length of -1 stands for any."""
        if name not in arrays:
            raise InputError(f"{path} has no array `{name}`.", FUSE_AGAIN)
        values = arrays[name]
        fits = values.shape in shapes or (values.size > 0 and (-1, *values.shape[1:]) in shapes)
        if not fits or values.dtype.kind not in ("fiu" if below is None else "iub"):
            raise InputError(
                f"{path}: `{name}` cannot be {values.dtype} of shape {values.shape}.", FUSE_AGAIN
            )
        if below is not None and not 0 <= values.min() <= values.max() < below:
            raise InputError(f"{path}: `{name}` holds numbers outside 0 to {below - 1}.", FUSE_AGAIN)
        with np.errstate(over="ignore"):
            values = values.astype(_TYPES[name], copy=False)
        if not np.isfinite(values).all():
            raise InputError(f"{path}: `{name}` holds numbers that are not finite.", FUSE_AGAIN)
        return values

    vertices, up = take("vertices", (-1, 3)), take("up", (3,))
    if abs(np.linalg.norm(up) - 1) > 0.01:
        raise InputError(f"{path}: `up` is not a unit vector.", FUSE_AGAIN)
    count = len(vertices)
    return FusedModel(
        vertices=vertices,
        faces=take("faces", (-1, 3), below=count),
        normals=take("normals", (count, 3)),
        albedo=take("albedo", (count, 1), (count, 3)),
        seen=take("seen", (count,), below=256),
        up=up,
        closed=bool(take("closed", (), below=2)),
        colour_matrix=take("colour_matrix", (3, 3)) if "colour_matrix" in arrays else None,
        sigma=take("sigma", (count,)) if "sigma" in arrays else None,
        front=take("front", (3,)) if "front" in arrays else None,
        disputed=take("disputed", (count,), below=2) if "disputed" in arrays else None,
        charts=_read_charts(path, arrays[_CHARTS]) if _CHARTS in arrays else (),
    )


def _read_charts(path: Path, listed: Any) -> tuple[Chart, ...]:
    charts = []
    try:
        for at, name in enumerate(json.loads(listed.tobytes())):
            stored = read_arrays(path, [f"view_{at}_{part}" for part in _CHART_TYPES], FUSE_AGAIN)
            points, colours, K, picture_K, size, to_model = (
                stored[f"view_{at}_{part}"].astype(kind, casting="same_kind", copy=False)
                for part, kind in _CHART_TYPES.items()
            )
            camera = Camera(int(size[0]), int(size[1]), picture_K.reshape(3, 3))
            grids = points.reshape(*points.shape[:2], 3), colours.reshape(points.shape)
            pose, fine = to_model.reshape(4, 4), _read_fine(path, at)
            charts.append(Chart(str(name), *grids, K.reshape(3, 3), camera, pose, fine))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the arrays of its views are damaged ({error}).", FUSE_AGAIN) from error
    return tuple(charts)


def _read_fine(path: Path, at: int) -> FineNormals | None:
    if not (stored := read_arrays(path, [f"view_{at}_fine_{part}" for part in _FINE_TYPES], FUSE_AGAIN)):
        return None
    normals, K, pitch, warp = (
        stored[f"view_{at}_fine_{part}"].astype(kind, casting="same_kind", copy=False)
        for part, kind in _FINE_TYPES.items()
    )
    if not pitch > 0:
        raise ValueError("a pixel has no width")
    return FineNormals(normals.reshape(*normals.shape[:2], 3), K.reshape(3, 3), float(pitch), float(warp))
