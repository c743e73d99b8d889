"""How much of a fine groove's depth a full-size scan finds, in plaster and in skin."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from benchmarks.measuring import print_header, print_row
from benchmarks.scenes import write_photographs
from reconstruction import load_stack, solve
from reconstruction.metrology import places
from reconstruction.metrology.relief import relief
from reconstruction.metrology.specimen import Scale, Specimen
from reconstruction.model import Bools, Stack
from reconstruction.model.quantity import Quantity
from rig.simulation import scene
from rig.simulation.scene.head import SKIN
from rig.simulation.scene.lights import SUBJECT_DISTANCE
from rig.simulation.scene.relief import Carving, Relief, carving_grid
from rig.simulation.scene.rendering import true_surface
from rig.simulation.scene.solid import WHITE

WIDTHS, DEPTHS = (0.25, 0.5, 1.0, 2.0, 4.0), (0.05, 0.15, 0.5)  # mm; the width is at half the depth
_LENS_BLUR = 0.6  # photosites, as at f/8
_SHRUNK = 8  # A rig that is so much smaller has the full-size pixel on a small sensor.
_HALF_SIDE, _SLANT = (
    14.0,
    0.2,
)  # mm of the plate; radians of the groove, so that it meets the grid in all phases


@dataclass(frozen=True)
class Groove:
    share: float  # of its depth that the scan has
    figures: dict[str, tuple[Quantity, float]]  # of fine relief, each with the truth


def scanned_groove(
    width: float, depth: float, *, skin: bool, seed: int = 0, full_resolution: bool = False
) -> Groove:
    """One of Gaussian section, across a plate."""
    x, y = carving_grid(3 * _HALF_SIDE, 3 * _HALF_SIDE, pitch := 0.04)
    height = -depth * 0.5 ** (2 * (x * np.cos(_SLANT) + y * np.sin(_SLANT)) / width) ** 2
    albedo = np.broadcast_to(SKIN if skin else WHITE, (*height.shape, 3))
    carving = Carving(pitch, height, np.maximum(np.abs(x), np.abs(y)) - 1.4 * _HALF_SIDE, albedo)
    distance, sensor = (
        SUBJECT_DISTANCE / _SHRUNK,
        (scene.FULL_SENSOR[0] // _SHRUNK, scene.FULL_SENSOR[1] // _SHRUNK),
    )
    per_mm = 2 * scene.Studio(sensor=sensor).calibration.camera.K[0, 0] / distance
    material = scene.MATERIALS["skin" if skin else "plaster"]
    flaws = replace(
        scene.Flaws.ordinary(seed), errors=None, materials=(material,), blur=_LENS_BLUR, skin=skin * per_mm
    )
    studio = scene.Studio(
        Relief(carving, (0, 0, distance)), sensor=sensor, distance=distance, samples=2, flaws=flaws, seed=seed
    )
    surface = solve(_photographed(studio, full_resolution), distance=distance).surface
    truth = true_surface(studio.subject, surface.camera)

    points = truth.points()
    inner: Bools = np.abs(points[..., :2]).max(axis=2) < _HALF_SIDE - 2
    aside = (points[..., 0] * np.cos(_SLANT) + points[..., 1] * np.sin(_SLANT))[inner]
    # Less the plane and the bow that the land on both sides has.
    x, y = points[inner][:, :2].T
    form, land = np.column_stack([x**0, x, y, x * x, x * y, y * y]), np.abs(aside) > 1.5 * max(width, 2)
    scale = np.median(truth.depth[inner] / surface.depth[inner])
    levelled = (
        scale * surface.depth[inner]
        - form @ np.linalg.lstsq(form[land], scale * surface.depth[inner][land])[0]
    )
    found, true = (
        relief(each, places.painted_vertices(each, each.charts[0], inner), opaque=not skin).figures
        for each in (Specimen(surface, Scale(abs(scale - 1))), Specimen(truth, Scale(0)))
    )
    share = float(levelled[np.abs(aside) < 0.04].mean() / depth)
    return Groove(share, {name: (found[name], true[name].value) for name in found})


def _photographed(studio: scene.Studio, full_resolution: bool) -> Stack:
    """Through RAW files, since only those have each photosite."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = write_photographs(studio, Path(scratch) / "frames")
        cv2.imwrite(str(folder / "mask.png"), studio.truth().mask.astype(np.uint8) * 255)
        return load_stack(folder, full_resolution=full_resolution)


def report() -> None:
    for full_resolution in False, True:
        print("\nAt full resolution:\n" if full_resolution else "Binned:\n")
        _report(full_resolution)


def _report(full_resolution: bool) -> None:
    print_header("material", "depth µm", *(f"{width:g} mm wide" for width in WIDTHS))
    misses = []
    for skin in False, True:
        for depth in DEPTHS:
            grooves = [
                scanned_groove(width, depth, skin=skin, full_resolution=full_resolution) for width in WIDTHS
            ]
            print_row(
                "skin" if skin else "plaster", f"{1000 * depth:g}", *(f"{each.share:.0%}" for each in grooves)
            )
            misses += [
                abs(q.value - true) / q.uncertainty for each in grooves for q, true in each.figures.values()
            ]
    shares = (f"{np.mean(np.less(misses, times)):.0%} are within {times}" for times in (1, 3))
    print(
        f"\nOf {len(misses)} figures of fine relief, {' and '.join(shares)} stated deviations of the truth."
    )
