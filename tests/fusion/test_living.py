"""A sitter who turns in a chair and settles, under an imperfect calibration. A pixel is 1 mm wide."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from reconstruction import Severity, fuse, solve
from reconstruction.files.fused import read_model, write_model
from reconstruction.meshes.standing import upright_axes
from reconstruction.metrology import landmarks, places
from reconstruction.metrology.change import change
from reconstruction.metrology.specimen import Scale, Specimen
from reconstruction.registration import rigid
from rig.simulation import scene
from rig.simulation.scene.head import CHEEK, MOUTH

pytestmark = pytest.mark.slow

ARC = -45, 0, 45
ROOM = scene.Studio(sensor=(864, 576), flaws=scene.Flaws.ordinary())
SKULL = scene.sitter().parts[0]


def solved(subject, number):
    return solve(ROOM.in_series(subject, number).stack(), keep_islands=True, unhurried=True).surface


@cache
def view(degrees, seed=0, swelling=0.0):
    return solved(scene.Chair(seed, swelling).turned(degrees), 1000 * seed + degrees % 360)


@cache
def fused(seed=0, swelling=0.0):
    return fuse([view(degrees, seed, swelling) for degrees in ARC])


def codes(fusion):
    return [notice.code for notice in fusion.notices]


def on_head(fusion, points, front=1):
    """In the frame of the head as the frontal view had it."""
    return SKULL.in_own_frame(rigid.moved(np.linalg.inv(fusion.views[front].to_first), points.astype(float)))


def errors(fusion, front=1):
    """Of the head's measured vertices: which they are, where on it, and how far off."""
    points = on_head(fusion, fusion.model.vertices, front)
    chosen = np.flatnonzero(~fusion.model.invented & (points[:, 1] > 60))[::5]
    return chosen, points[chosen], np.abs(SKULL.solid.shape.distance(points[chosen]))


def frontal_error(seed=0):
    """The median of that view alone. Most is its distance, which nothing aligns here."""
    points = view(0, seed).points().reshape(-1, 3)
    points = SKULL.in_own_frame(points[np.isfinite(points[:, 2])])
    return np.median(np.abs(SKULL.solid.shape.distance(points[points[:, 1] > 60])))


def test_the_model_is_the_face_of_the_frontal_view_from_ear_to_ear():
    fusion = fused()
    chosen, points, off = errors(fusion)
    assert fusion.severity is Severity.GOOD and "as it was in view 2" in fusion.corrections[0]
    assert np.median(off) < frontal_error() and np.mean(off > 2) < 0.03
    cheek = np.linalg.norm(points - CHEEK, axis=1) < 8  # It had moved by 1 mm in both other views.
    assert np.median(off[cheek]) < frontal_error()
    assert all((np.abs(points - (side * 72, 134, -6)).max(axis=1) < 10).sum() > 20 for side in (1, -1))
    # `sigma` leaves out the error of scale that all vertices share, so the best scale is looked for.
    seen = rigid.moved(np.linalg.inv(fusion.views[1].to_first), fusion.model.vertices[chosen].astype(float))
    scaled = (SKULL.in_own_frame(scale * seen) for scale in np.linspace(0.997, 1.003, 31))
    off = min((np.abs(SKULL.solid.shape.distance(each)) for each in scaled), key=np.median)
    assert np.median(off) < 0.2 and np.mean(off < 3 * fusion.model.sigma[chosen]) > 0.99


def test_held_rigid_the_same_views_are_worse():
    stiff = fuse([view(degrees) for degrees in ARC], living=False)
    assert stiff.corrections == () and stiff.disagreement > 2 * fused().disagreement


@pytest.mark.thorough
def test_five_views():
    fusion = fuse([view(degrees, 2) for degrees in (-60, -30, 0, 30, 60)], living=True)
    _, _, off = errors(fusion, front=2)
    assert fusion.severity is Severity.GOOD and np.median(off) < frontal_error(2) and np.mean(off > 2) < 0.03


def test_it_opens_upright_and_facing_front_and_is_less_sure_where_it_was_warped(tmp_path):
    write_model(tmp_path / "model.npz", fused().model)
    model = read_model(tmp_path / "model.npz")
    axes = upright_axes(model) @ fused().views[1].to_first[:3, :3]
    assert axes == pytest.approx(np.diag([1, -1, -1]), abs=0.01)
    x, y, z = on_head(fused(), model.vertices).T
    shoulders, face = (~model.invented & part for part in ((y < 0) & (np.abs(x) > 70), (y > 60) & (z > 60)))
    assert np.median(model.sigma[shoulders]) > 1.5 * np.median(model.sigma[face])


@cache
def gaping(degrees):
    return solved(scene.sitter(scene.Posture(turn=(2, 1, 0), chair=degrees, gape=22)), 70 + degrees)


def closed_mouth(fusion):
    chosen, points, off = errors(fusion)
    mouth = (np.abs(points - MOUTH) < (14, 7, 25)).all(axis=1)
    assert mouth.sum() > 50 and np.percentile(off[mouth], 90) < 1.2
    return chosen, mouth


def test_a_mouth_that_opened_in_one_view_comes_from_the_others():
    fusion = fuse([view(-45), view(0), gaping(45)], living=True)
    chosen, mouth = closed_mouth(fusion)
    assert fusion.model.seen[chosen][mouth].max() == 2


def test_a_mouth_that_opened_in_both_side_views_comes_from_the_frontal_view_alone():
    fusion = fuse([gaping(-45), view(0), gaping(45)], living=True)
    chosen, mouth = closed_mouth(fusion)
    disputed = fusion.model.disputed[chosen]
    assert disputed[mouth].mean() > 0.5 and disputed[~mouth].mean() < 0.05
    assert np.median(fusion.model.seen[chosen][mouth]) == 1 and "from that one alone" in fusion.corrections[1]


def test_views_of_another_colour_leave_no_seam():
    def tinted(surface):
        across = np.linspace(0.5, 1.5, surface.depth.shape[1], dtype="f4")[:, None]
        return replace(surface, albedo=surface.albedo * across * np.float32([1.2, 1.1, 1.0]))

    def brow(fusion):
        x, y, z = on_head(fusion, fusion.model.vertices).T
        band = ~fusion.model.invented & (np.abs(y - 170) < 4) & (z > 30)
        return np.array(
            [np.median(fusion.model.albedo[band & (np.abs(x - at) < 4)], axis=0) for at in range(-56, 57, 8)]
        )

    assert brow(fuse([tinted(view(-45)), view(0), tinted(view(45))])) == pytest.approx(
        brow(fused()), rel=0.04
    )


def test_a_warp_does_not_hide_views_of_the_wrong_shape():
    def widened(surface):
        return replace(surface, K=surface.K / [[1.09, 1, 1], [1, 1, 1], [1, 1, 1]])

    given = [widened(view(-45)), view(0), widened(view(45))]
    assert "warp-large" in codes(fuse(given, living=True)) and fuse(given).severity is not Severity.GOOD


def test_a_pixel_of_a_side_view_finds_its_place_on_the_fused_face():
    """Although the head was askew in that view."""
    specimen, found, true = Specimen(fused().model, Scale(0.002)), [], []
    for chart, degrees, spot in zip(
        specimen.charts, ARC, [(50, 150, 55), (0, 113, 109), (-50, 150, 55)], strict=True
    ):
        subject = scene.Chair().turned(degrees)
        points = subject.parts[0].in_own_frame(ROOM.showing(subject).truth().points())
        row, column = np.unravel_index(np.nanargmin(np.linalg.norm(points - spot, axis=2)), points.shape[:2])
        found.append(places.required_place(specimen, chart, np.array([column, row], float)))
        true.append(points[row, column])
        assert np.linalg.norm(on_head(fused(), found[-1].point) - true[-1]) < 1.5
        assert places.pixel_of(chart, found[-1].point) == pytest.approx((column, row), abs=0.3)
    across = landmarks.distance(specimen, found[0], found[2])
    assert abs(across.value - np.linalg.norm(true[0] - true[2])) < 3 * across.uncertainty < 3
    assert landmarks.surface_distance(specimen, found[0], found[2]).value > 1.15 * across.value


def test_a_swelling_is_measured_between_two_fused_faces():
    before, after = (Specimen(each.model, Scale(0.002)) for each in (fused(), fused(1, 2.0)))
    cheek = np.linalg.norm(
        ROOM.showing(scene.sitter()).truth().points() - rigid.moved(SKULL.pose, np.array(CHEEK)), axis=2
    )
    found = change(before, after, places.painted_vertices(before, before.charts[1], cheek < 28))
    assert abs(found.volume.value - 2.08) < min(3 * found.volume.uncertainty, 0.3) and not found.notices
