"""Distances, angles and profiles on surfaces whose true ones are known."""

from dataclasses import replace

import numpy as np
import pytest

from reconstruction import ScannerError
from reconstruction.metrology import landmarks, places
from reconstruction.metrology.change import swept_volume
from reconstruction.metrology.sections import profile
from reconstruction.metrology.specimen import Scale
from reconstruction.model.algebra import angle_between
from reconstruction.model.quantity import Quantity
from tests.metrology.shapes import DISTANCE, RADIUS, SIDE, at, ball, plate

CENTRE = np.array([0, 0, DISTANCE])
PAIRS = [
    ((60, 150), (240, 150)),
    ((70.3, 220.6), (215.2, 75.9)),
    ((140, 140), (150, 146)),
    ((90, 80), (200, 230)),
]


@pytest.fixture(scope="module")
def round_():
    return ball()


def codes(quantity):
    return [notice.code for notice in quantity.notices]


@pytest.mark.parametrize(("start", "end"), PAIRS)
def test_chord_arc_and_sagitta_of_a_ball(round_, start, end):
    a, b = at(round_, *start), at(round_, *end)
    half = np.radians(angle_between(a.point - CENTRE, b.point - CENTRE)) / 2
    assert landmarks.distance(round_, a, b).value == pytest.approx(2 * RADIUS * np.sin(half), abs=0.005)
    arc = landmarks.surface_distance(round_, a, b)
    assert arc.value == pytest.approx(2 * RADIUS * half, rel=3e-4) and not arc.notices
    cut = profile(round_, a, b)
    assert cut.highest.value == pytest.approx(RADIUS * (1 - np.cos(half)), abs=0.02)
    assert np.linalg.norm(cut.points - CENTRE, axis=1) == pytest.approx(RADIUS, abs=0.01)
    assert cut.measured.all() and cut.deepest.value < 0.01 and np.diff(cut.along).min() > -0.01


def test_a_tape_goes_round_a_spike_unless_it_is_led_over():
    spiked = plate(lambda x, y: 12 * np.exp(-(x**2 + y**2) / 18), pitch=0.2)
    a, top, b = at(spiked, 50, 148), at(spiked, 149.5, 149.5), at(spiked, 250, 148)
    assert 40 < landmarks.surface_distance(spiked, a, b).value < 44
    x = np.linspace(-20, 20, 4000)
    over = np.hypot(np.diff(x), np.diff(12 * np.exp(-(x**2) / 18))).sum()
    assert landmarks.surface_distance(spiked, a, top, b).value == pytest.approx(over, abs=0.2)


def test_an_angle_does_not_depend_on_the_scale_and_a_distance_does():
    flat = plate(lambda x, y: 0 * x, pitch=0.5)
    corner, a, b = at(flat, 50, 50), at(flat, 250, 50), at(flat, 250, 250)
    guessed = replace(flat, scale=Scale(0.1, 0.01))
    assert landmarks.angle(flat, a, corner, b) == landmarks.angle(guessed, a, corner, b)
    assert landmarks.angle(flat, a, corner, b).value == pytest.approx(45, abs=1e-3)
    found = landmarks.distance(guessed, corner, a)
    assert (found.value, found.uncertainty, found.shared) == pytest.approx((100, 10, 1), rel=1e-3)


def test_errors_of_depth_count_along_the_rays_and_cancel_between_neighbours():
    sloped = plate(lambda x, y: 0 * x, pitch=0.5, tilt=1.0, sigma=2.0, scale=0)
    start = at(sloped, 40, 150)
    across, far, near = (
        landmarks.distance(sloped, start, at(sloped, *end)) for end in ((40, 250), (260, 150), (42, 150))
    )
    assert far.uncertainty == pytest.approx(2, rel=0.1)  # two errors of 2 mm, each at 45°
    assert across.uncertainty < 0.4 and near.uncertainty < 0.7


def test_a_gap_and_invented_surface_are_named():
    flat = plate(lambda x, y: 0 * x, pitch=0.5).result
    depth, confidence = flat.depth.copy(), np.ones_like(flat.depth)
    depth[20:280, 140:160], confidence[:, 250:] = np.nan, 0
    torn = replace(plate(lambda x, y: 0 * x), result=replace(flat, depth=depth, confidence=confidence))
    a, b, guessed = at(torn, 30, 150), at(torn, 240, 150), at(torn, 270, 150)
    assert codes(landmarks.distance(torn, a, b)) == []
    assert codes(landmarks.surface_distance(torn, a, b)) == ["path-broken"]
    assert codes(landmarks.distance(torn, a, guessed)) == ["surface-invented"]
    assert np.count_nonzero(~profile(torn, a, b).measured) == 2


@pytest.mark.parametrize("pixel", [(2, 2), (-5, 150), (SIDE + 9, 150), (np.nan, 3)])
def test_a_pixel_beside_the_surface_has_no_place(round_, pixel):
    assert places.place_at(round_, round_.charts[0], np.array(pixel)) is None


def test_marks_on_one_spot_are_refused(round_):
    a, b = at(round_, 100, 100), at(round_, 200, 200)
    with pytest.raises(ScannerError, match="one spot"):
        landmarks.angle(round_, a, a, b)
    with pytest.raises(ScannerError, match="too close"):
        profile(round_, a, a)
    assert landmarks.surface_distance(round_, a, a).value < 0.01


def test_a_point_finds_its_pixel_again(round_):
    _, pixel = places.best_pixel(round_, at(round_, 77.3, 201.8).point)
    assert pixel == pytest.approx((77.3, 201.8), abs=0.01)


def test_a_thick_shell_has_its_curvature_in_its_volume(round_):
    mesh = round_.mesh
    cap = mesh.normals[:, 2] < -0.7
    shell = 2 * np.pi * 0.3 * ((RADIUS + 10) ** 3 - RADIUS**3) / 3
    assert swept_volume(mesh.vertices, mesh.faces, 10 * mesh.normals, cap) == pytest.approx(shell, rel=0.005)


@pytest.mark.parametrize(
    ("quantity", "text"),
    [
        (Quantity(83.8683, "mm", 0.286), "83.87 ± 0.29 mm"),
        (Quantity(-0.0004, "mL", 0.21), "0.00 ± 0.21 mL"),
        (Quantity(149.92, "°", 12.3), "150 ± 12°"),
    ],
)
def test_a_figure_is_rounded_by_its_uncertainty(quantity, text):
    assert str(quantity) == text
