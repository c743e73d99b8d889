"""Figures and changes on simulated visits under an imperfect calibration, against the truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.measures import Visit, change_trials, landmark_trials, relief_trials
from reconstruction import ScannerError, solve
from reconstruction.metrology.change import NOISE, change
from reconstruction.metrology.specimen import Scale, Specimen
from reconstruction.model import Severity
from rig.simulation import scene
from rig.simulation.scene.head import CHEEK

pytestmark = pytest.mark.slow

SENSOR = 864, 576


@cache
def visit(seed, again=False):
    return Visit(seed, SENSOR, again=again)


def around(first, centre=CHEEK, radius=28):
    return first.vertices(np.linalg.norm(first.on_head() - centre, axis=2) < radius)


def codes(found):
    return [notice.code for notice in found.notices]


def rescaled(specimen, factors, scale=None):
    """Across, down and in depth, about the camera's axis."""
    surface = specimen.result
    middle = np.nanmedian(surface.depth)
    depth = middle + (surface.depth - middle) * np.float32(factors[2])
    K = surface.K.copy()
    K[0, 0], K[1, 1] = K[0, 0] / factors[0], K[1, 1] / factors[1]
    return Specimen(replace(surface, depth=depth, K=K), scale or specimen.scale)


def test_stated_uncertainties_cover_the_errors_and_are_not_idle():
    trials = [
        each
        for seed in range(6)
        for each in (*landmark_trials(visit(seed), seed), *relief_trials(visit(seed)))
    ]
    for kind in dict.fromkeys(kind for kind, *_ in trials):
        misses = np.array(
            [abs(found.value - true) / found.uncertainty for k, found, true in trials if k == kind]
        )
        assert len(misses) >= 6 and np.mean(misses < 3) > 0.95 and misses.max() > 0.3, kind


@pytest.mark.parametrize("seed", range(3))
def test_a_swelling_is_measured_although_the_head_has_turned_on_its_neck(seed):
    (_, default, true), (_, by_forehead, _) = change_trials(visit(seed), visit(seed, True))
    assert 1.2 < true < 1.8 and abs(default.value - true) < 0.3  # on pixels of a millimetre
    for found in default, by_forehead:
        assert abs(found.value - true) < 3 * found.uncertainty and not found.notices
    assert default.uncertainty < by_forehead.uncertainty < 0.8


def test_the_map_shows_the_swelling_and_greys_the_rest_with_no_region():
    first, second = visit(0), visit(0, True)
    found = change(first.scanned, second.scanned)
    shown = np.abs(found.heights) > NOISE * found.sigma
    assert shown[around(first, radius=8)].all() and np.nanmax(found.heights[around(first)]) > 2
    assert shown[around(first, (-CHEEK[0], *CHEEK[1:]), 20) | around(first, (0, 178, 84), 20)].mean() < 0.02


def test_the_way_back_has_the_other_sign():
    first, second = visit(0), visit(0, True)
    there = change(first.scanned, second.scanned, around(first)).volume
    assert change(second.scanned, first.scanned, around(second)).volume.value == pytest.approx(
        -there.value, abs=0.2
    )


def test_a_camera_on_its_side_makes_no_difference():
    first, surface = visit(0), visit(0, True).scanned.result
    (f, _, x), (_, _, y), _ = surface.K
    K = np.array([[f, 0, y], [0, f, surface.depth.shape[1] - 1 - x], [0, 0, 1]])
    turned = surface.regridded(lambda grid, _: np.rot90(grid).copy(), K)
    turned = replace(turned, normals=turned.normals[..., [1, 0, 2]] * np.float32([1, -1, 1]))
    upright, sideways = (
        change(first.scanned, Specimen(each, first.scanned.scale), around(first)).volume
        for each in (surface, turned)
    )
    assert sideways.value == pytest.approx(upright.value, abs=0.03)


def test_a_guessed_size_is_fitted():
    first, second = visit(0), visit(0, True).scanned
    larger = Specimen(replace(second.result, depth=second.result.depth * np.float32(1.15)), Scale(0.25))
    found, usual = (change(first.scanned, each, around(first)) for each in (larger, second))
    assert found.volume.value == pytest.approx(usual.volume.value, abs=0.1) and not found.notices


@pytest.mark.parametrize("other", ["broader", "mask"])
def test_another_person_gets_a_warning_and_no_confident_figure(other):
    first = visit(0)
    stranger = rescaled(visit(1).scanned, (1.1, 0.94, 1.1))
    if other == "mask":
        stranger = Specimen(solve(scene.Studio(sensor=SENSOR).stack()).surface, stranger.scale)
    found = change(first.scanned, stranger, around(first))
    assert "visits-differ" in codes(found) and found.severity is not Severity.GOOD
    assert found.volume.uncertainty > 1 and found.volume.notices == found.notices


def test_a_region_that_the_later_scan_lacks_is_named_or_refused():
    first, second = visit(0), visit(0, True)

    def without(radius):
        hole = np.linalg.norm(second.on_head() - CHEEK, axis=2) < radius
        depth = np.where(hole, np.nan, second.scanned.result.depth)
        return replace(second.scanned, result=replace(second.scanned.result, depth=depth))

    found = change(first.scanned, without(12), around(first))
    assert codes(found) == ["region-missing"] and abs(found.volume.value - 1.5) < 3 * found.volume.uncertainty
    with pytest.raises(ScannerError, match="does not show the region"):
        change(first.scanned, without(40), around(first, radius=15))


def test_a_region_that_leaves_nothing_steady_is_refused():
    first = visit(0).scanned
    with pytest.raises(ScannerError, match="steady part"):
        change(first, first, np.ones(len(first.areas), bool))
