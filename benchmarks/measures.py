"""Each kind of figure against the truth, on random simulated visits under an imperfect calibration."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchmarks.measuring import print_header, print_row
from reconstruction import solve
from reconstruction.errors import InputError
from reconstruction.metrology import landmarks, places
from reconstruction.metrology.change import change
from reconstruction.metrology.relief import relief
from reconstruction.metrology.sections import profile
from reconstruction.metrology.specimen import Scale, Specimen
from reconstruction.model import Bools, Floats
from reconstruction.model.quantity import Quantity
from rig.simulation import scene
from rig.simulation.scene.head import CHEEK, SWELLING_WIDTH

SWELLING = 1.5  # mL, about
LEAST_COVERED = 0.97  # of the figures lie within three stated deviations

Trial = tuple[str, Quantity, float]  # its kind, what was measured, and the truth
_TRIPLES = 8


class Visit:
    def __init__(self, seed: int, sensor: tuple[int, int], *, again: bool = False) -> None:
        """`again` is under the same calibration, in another posture and with a swollen cheek."""
        self.posture = scene.settled(2 * seed + again)
        flaws = replace(scene.Flaws.ordinary(seed), materials=(scene.MATERIALS["skin"],))
        self.studio = scene.Studio(
            self.sitter(SWELLING * again), sensor=sensor, seed=2 * seed + again, flaws=flaws
        )
        solution = solve(stack := self.studio.stack())
        assert solution.distance_uncertainty
        scale = Scale(solution.distance_uncertainty / solution.distance, stack.leds.errors.scale, str(seed))
        self.scanned, self.true = Specimen(solution.surface, scale), Specimen(self.studio.truth(), Scale(0))

    def sitter(self, swelling: float) -> scene.Group:
        return scene.sitter(self.posture, swelling=swelling)

    def on_head(self) -> Floats:
        """(H, W, 3) mm: the true surface in the head's own frame."""
        skull = self.sitter(0).parts[0]
        assert isinstance(skull, scene.Standing)
        return skull.in_own_frame(self.studio.truth().points())

    def vertices(self, mask: Bools) -> Bools:
        return places.painted_vertices(self.scanned, self.scanned.charts[0], mask)


def landmark_trials(visit: Visit, seed: int) -> Iterator[Trial]:
    """Between random pixels of the face. A figure that warns of itself is left out."""
    x, y, z = np.moveaxis(visit.on_head(), -1, 0)
    pixels = np.argwhere((np.abs(x) < 50) & (y > 50) & (y < 190) & (z > 40))[:, ::-1]
    random = np.random.default_rng(seed)

    def figures(specimen: Specimen, chosen: Floats) -> dict[str, Quantity]:
        a, b, c = (places.required_place(specimen, specimen.charts[0], pixel) for pixel in chosen)
        return {
            "distance": landmarks.distance(specimen, a, b),
            "angle": landmarks.angle(specimen, a, b, c),
            "along the surface": landmarks.surface_distance(specimen, a, b),
            "profile's height": profile(specimen, a, b).highest,
        }

    for _ in range(_TRIPLES):
        chosen = random.choice(pixels, 3) + random.uniform(-0.5, 0.5, (3, 2))
        with suppress(InputError):
            found, true = figures(visit.scanned, chosen), figures(visit.true, chosen)
            yield from ((k, found[k], true[k].value) for k in found if not found[k].notices + true[k].notices)


def relief_trials(visit: Visit) -> Iterator[Trial]:
    """On the forehead, from four to twenty pixels."""
    mask = np.linalg.norm(visit.on_head() - (0, 178, 84), axis=2) < 20
    cutoffs = 4 * visit.true.pitch, 20 * visit.true.pitch
    found, true = (
        relief(each, places.painted_vertices(each, each.charts[0], mask), cutoffs, opaque=True).figures
        for each in (visit.scanned, visit.true)
    )
    yield from ((name, found[name], true[name].value) for name in found)


def change_trials(first: Visit, second: Visit) -> Iterator[Trial]:
    on_head, K = first.on_head(), first.studio.calibration.camera.K
    cheek = np.linalg.norm(on_head - CHEEK, axis=2) < 2.8 * SWELLING_WIDTH
    x, y, z = np.moveaxis(on_head, -1, 0)
    steady = (z > 40) & (
        ((np.abs(x) < 45) & (y > 160) & (y < 195)) | ((np.abs(x) < 9) & (y > 125) & (y <= 160))
    )
    swollen = scene.Studio(first.sitter(SWELLING), sensor=first.studio.sensor).truth().depth.astype(float)
    pyramids = (first.studio.truth().depth.astype(float) ** 3 - swollen**3) / (3 * K[0, 0] * K[1, 1])
    for name, part in ("volume", None), ("volume, aligned on the forehead", first.vertices(steady)):
        found = change(first.scanned, second.scanned, first.vertices(cheek), part)
        yield name, found.volume, float(np.nansum(pyramids[cheek])) / 1000


def report(seeds: Iterable[int], sensor: tuple[int, int] = scene.SMALL_SENSOR) -> bool:
    """Whether the stated uncertainties hold."""
    by_kind = defaultdict(list)
    for seed in seeds:
        first, second = Visit(seed, sensor), Visit(seed, sensor, again=True)
        for kind, found, true in (
            *landmark_trials(first, seed),
            *relief_trials(first),
            *change_trials(first, second),
        ):
            by_kind[f"{kind}, {found.unit}"].append((abs(found.value - true), found.uncertainty))
    print_header("figure", "count", "median error", "median stated", "within 1", "within 3")
    covered = []
    for kind, pairs in by_kind.items():
        errors, stated = np.array(pairs).T
        covered += list(errors < 3 * stated)
        shares = (f"{np.mean(errors < times * stated):.0%}" for times in (1, 3))
        print_row(kind, str(len(pairs)), f"{np.median(errors):.2f}", f"{np.median(stated):.2f}", *shares)
    return bool(np.mean(covered) >= LEAST_COVERED)
