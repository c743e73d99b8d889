"""The joint solver on simulated scenes, which share none of its code."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from reconstruction.errors import InputError, SolveError
from reconstruction.model import Leds
from reconstruction.model.algebra import angle_between
from reconstruction.scoring import score
from reconstruction.solvers import kernels, solve
from rig.simulation.scene import Group, Hits, Studio, face_mask, rig_leds, shells

SENSOR = (900, 600)


@cache
def scene(leds=8, distance=700.0):
    studio = Studio(leds=leds, distance=distance, sensor=SENSOR)
    return studio.stack(), studio.truth()


def solved(studio, **options):
    solution = solve(studio.stack(), **options)
    return solution, score(solution.surface, studio.truth())


@pytest.mark.parametrize("distance", [150.0, 700.0, 1500.0])
def test_finds_the_distance_unaided(distance):
    stack, truth = scene(distance=distance)
    solution = solve(stack)
    found = score(solution.surface, truth)
    assert solution.converged and solution.distance_measured and not solution.warnings
    assert found.coverage > 0.99 and found.normals_deg < 2
    assert found.distance_mm < 0.5 * distance / 700 and found.shape_mean_mm < 0.3 * distance / 700
    assert found.distance_mm < 3 * solution.distance_uncertainty < 0.01 * distance


@pytest.mark.parametrize("guess", [150, 1500])
def test_a_wrong_guess_does_no_harm(guess):
    stack, truth = scene()
    assert score(solve(stack, distance=guess).surface, truth).distance_mm < 0.5


def test_a_subject_far_from_where_the_leds_point():
    _, found = solved(Studio(face_mask((0, 0, 1050)), sensor=SENSOR))
    assert found.distance_mm < 2 and found.shape_mm < 0.3


@pytest.mark.parametrize(("leds", "distance", "normals"), [(3, 15, 6), (4, 2, 3), (52, 0.5, 2)])
def test_other_numbers_of_leds(leds, distance, normals):
    stack, truth = scene(leds)
    solution = solve(stack)
    found = score(solution.surface, truth)
    assert solution.distance_measured and found.coverage > 0.99
    assert found.distance_mm < distance and found.shape_mm < 0.6 and found.normals_deg < normals


def test_every_beam_shape():
    leds = replace(rig_leds(6), mu=np.array([0, 0.5, 1, 1.7, 4, 12]))
    _, found = solved(Studio(leds=leds, sensor=SENSOR))
    assert found.distance_mm < 0.5 and found.normals_deg < 2


def test_gloss_is_neither_shape_nor_colour():
    studio = Studio(face_mask(gloss=0.06), sensor=SENSOR)
    solution, found = solved(studio)
    assert found.distance_mm < 1 and found.normals_deg < 2
    truth = studio.truth()
    assert np.median(np.abs(solution.surface.albedo - truth.albedo)[truth.mask]) < 0.015


def test_parts_settle_at_their_own_depth():
    _, found = solved(Studio(shells(), sensor=SENSOR))
    assert found.coverage > 0.99 and found.distance_mm < 0.5 and found.shape_mean_mm < 1


class Card:
    """A flat card that faces the camera."""

    def __init__(self, half_width, depth, albedo):
        self.half_width, self.depth, self.albedo = half_width, depth, albedo

    def _covers(self, points):
        return (np.abs(points[:, :2]) < self.half_width).all(axis=1)

    def trace(self, origin, rays):
        depth, each = self.depth - origin[2], np.ones(len(rays))
        found = np.where(self._covers(origin + depth * rays), depth, np.inf)
        return Hits(found, np.outer(each, [0, 0, -1]), np.outer(each, self.albedo), 0 * each, each)

    def shadowed(self, points, light):
        part = (self.depth - points[:, 2]) / (light[2] - points[:, 2])
        return (part > 0) & self._covers(points + part[:, None] * (light - points))


def test_a_card_before_a_wall_is_not_glued_to_it():
    subject = Group(Card(100, 720, [0.5, 0.5, 0.5]), Card(40, 690, [0.6, 0.3, 0.2]))
    _, found = solved(Studio(subject, sensor=SENSOR))
    assert found.distance_mm < 0.5 and found.shape_mean_mm < 1


def test_grey_gives_one_channel_of_albedo():
    stack, truth = scene()
    surface = solve(stack, gray=True).surface
    assert surface.albedo.shape[2] == 1
    assert score(surface, truth).distance_mm < 0.5


def test_the_unit_of_intensity_only_scales_the_albedo():
    stack, truth = scene()
    plain = solve(stack).surface
    scaled = solve(replace(stack, leds=replace(stack.leds, intensities=stack.leds.intensities * 1e7))).surface
    np.testing.assert_allclose(np.nanmedian(scaled.depth - plain.depth), 0, atol=0.02)
    assert np.median(np.abs(1e7 * scaled.albedo - truth.albedo)[truth.mask]) < 0.01


def test_refines_intensities():
    stack, truth = scene()
    wrong = stack.leds.intensities * np.array([1.2, 0.85, 1, 1.1, 0.9, 1, 0.8, 1.15])[:, None]
    stack = replace(stack, leds=replace(stack.leds, intensities=wrong))
    refined, unrefined = solve(stack, refine_intensities=True), solve(stack)
    ratio = refined.leds.intensities / scene()[0].leds.intensities
    assert np.abs(ratio / ratio.mean() - 1).max() < 0.005
    assert score(refined.surface, truth).distance_mm < 1
    # Left alone, the wrong intensities must show in the stated uncertainty.
    assert 1 < score(unrefined.surface, truth).distance_mm < 3 * unrefined.distance_uncertainty
    assert "uncertain" in unrefined.warnings[0]


@pytest.mark.parametrize("count", [3, 8])
def test_distant_lights_say_that_they_cannot_measure(count):
    near = rig_leds(count)
    centre = np.array([0, 0, 700])
    leds = Leds(
        centre + (near.positions - centre) * 3000, near.directions, 0 * near.mu, near.intensities * 3000**2
    )
    studio = Studio(leds=leds, sensor=SENSOR)
    solution, found = solved(studio, distance=640)
    assert not solution.distance_measured and solution.distance_uncertainty is None
    assert solution.distance == pytest.approx(640, abs=0.5) and "640 mm given" in solution.warnings[0]
    assert found.shape_mm < 1
    assert "--distance" in solve(studio.stack()).warnings[0]


def test_same_input_same_output_on_any_number_of_cores(monkeypatch):
    stack, _ = scene()
    before = stack.images.copy()
    first = solve(stack).surface
    monkeypatch.setattr(kernels, "_cores", lambda: 1)
    second = solve(stack).surface
    for name in ("depth", "normals", "albedo", "confidence"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    np.testing.assert_array_equal(stack.images, before)


def test_clipped_values_are_left_out():
    stack, truth = scene()
    top = np.percentile(stack.images.max(axis=3)[:, stack.mask], 92)
    clipped = replace(stack, images=np.minimum(stack.images, top), usable=stack.images.max(axis=3) < top)
    found = score(solve(clipped).surface, truth)
    assert found.distance_mm < 0.5 and found.normals_deg < 2.5


def test_confidence_is_low_where_the_normal_is_wrong():
    stack, truth = scene(4)
    surface = solve(stack).surface
    known = surface.mask
    errors, confidence = (
        angle_between(surface.normals[known], truth.normals[known]),
        surface.confidence[known],
    )
    assert 0 <= confidence.min() < 0.1 and 0.8 < np.median(confidence) <= confidence.max() <= 1
    assert errors[confidence < 0.3].mean() > 3 * errors[confidence > 0.7].mean()


def test_no_surface_is_invented_on_an_unlit_background():
    stack, truth = scene()
    loose = replace(stack, images=stack.images * stack.mask[..., None], mask=np.ones_like(stack.mask))
    surface = solve(loose).surface
    invented = surface.mask & ~truth.mask
    assert invented.sum() < 0.07 * truth.mask.sum() and surface.confidence[invented].max() < 0.1
    assert score(surface, truth).distance_mm < 0.5


ROWS, COLUMNS = np.indices(SENSOR[::-1])[:, : SENSOR[1] // 2, : SENSOR[0] // 2]
MASKS = {
    "strips": (COLUMNS % 40 < 30, 0.5),
    "holes": ((COLUMNS % 9 > 2) | (ROWS % 7 > 1), 0.5),
    "threads": ((ROWS % 10 == 1) | (COLUMNS == 201), 1),
    "specks": ((ROWS + COLUMNS) % 2 == 0, 8),
    "one row": (ROWS == 120, 2),
    "one column": (COLUMNS == 215, 2),
}


@pytest.mark.parametrize("name", MASKS)
def test_awkward_masks(name):
    stack, truth = scene()
    pattern, bound = MASKS[name]
    mask = stack.mask & pattern
    surface = solve(replace(stack, mask=mask)).surface
    assert not surface.mask[~mask].any() and surface.mask.sum() >= 0.99 * mask.sum()
    np.testing.assert_allclose(np.linalg.norm(surface.normals[surface.mask], axis=1), 1, atol=1e-4)
    assert score(surface, truth).distance_mm < bound


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (lambda s: {"mask": ~np.ones_like(s.mask)}, InputError, "mask is empty"),
        (lambda s: {"mask": (ROWS == 90) & (COLUMNS < 9)}, InputError, "only 9 pixels"),
        (lambda s: {"images": s.images[:7]}, InputError, "do not fit 8 LEDs"),
        (lambda s: {"images": 0 * s.images}, SolveError, "black"),
        (lambda s: {"images": np.where(ROWS[..., None] == 99, np.nan, s.images)}, SolveError, "not numbers"),
        (
            lambda s: {
                "leds": replace(
                    s.leds,
                    directions=0 * s.leds.directions + [0, 0, -1],
                    positions=s.leds.positions * [1, 1, 0],
                )
            },
            SolveError,
            "no LED shines",
        ),
    ],
)
def test_refuses_a_stack_that_cannot_be_solved(change, error, words):
    stack, _ = scene()
    with pytest.raises(error, match=words):
        solve(replace(stack, **change(stack)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"solver": "best"}, "no solver named 'best'"),
        ({"distance": 0.7}, "in millimetres"),
        ({"distance": float("nan")}, "in millimetres"),
        ({"estimator": "tukey"}, "no choice of estimator"),
        ({"solver": "directional", "refine_intensities": True}, "cannot refine"),
    ],
)
def test_refuses_options(options, words):
    with pytest.raises(InputError, match=words):
        solve(scene()[0], **options)
