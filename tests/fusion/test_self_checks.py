"""Fusion of symmetric subjects, of views out of order, and of views that share a mistake."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from reconstruction import Severity, fuse, solve
from reconstruction.fusion import pose_graph
from rig.simulation import scene
from rig.simulation.scene.modelling import ball, joined
from rig.simulation.scene.solid import Shape
from tests.fusion.views import DISTANCE, ROUND, errors, table, views

pytestmark = pytest.mark.slow


def codes(fusion):
    return [notice.code for notice in fusion.notices]


@cache
def prism(sides, knob):
    def form(at):
        x, y, z = at
        walls = [x * np.cos(a) + z * np.sin(a) - 32 + 0 * y for a in 2 * np.pi * np.arange(sides) / sides]
        body = 2 * np.logaddexp.reduce(np.array([*walls, np.abs(y - 45) - 42 + 0 * walls[0]]) / 2)
        return joined(3, body, ball(at, (5, 55, 31), knob)) if knob else body

    return scene.Turntable(
        scene.Solid(Shape((-50, 0, -50), (50, 90, 50), form)), distance=DISTANCE, plate=False
    )


def exact(standing):
    return scene.Studio(standing, sensor=(864, 576), distance=DISTANCE).truth()


def worst_turn(fusion, poses):
    """Degrees."""
    turns = [each.to_first[:3, :3] @ pose[:3, :3] for each, pose in zip(fusion.views, poses, strict=True)]
    return np.degrees(Rotation.from_matrix([turn.T @ turns[0] for turn in turns]).magnitude()).max()


@pytest.mark.parametrize(
    ("sides", "angles"), [(4, ROUND), (4, [-each for each in ROUND]), (6, ROUND)], ids=str
)
def test_a_knob_unfolds_a_symmetric_subject(sides, angles):
    stands = [prism(sides, 12).turned(degrees) for degrees in angles]
    fusion = fuse(map(exact, stands))
    assert worst_turn(fusion, [each.pose for each in stands]) < 1.5 and set(codes(fusion)) <= {"turn-untold"}


def test_a_plain_box_says_that_it_looks_alike_unless_a_motor_turned_it():
    given = [exact(prism(4, 0).turned(degrees)) for degrees in range(0, 360, 30)]
    assert codes(fuse(given)) == ["turn-untold"]
    fusion = fuse(given, degrees=range(0, 360, 30), motor=True)
    assert codes(fusion) == [] and np.abs([each.degrees for each in fusion.views]) == pytest.approx(
        range(0, 360, 30), abs=1
    )


def test_views_in_any_order_find_their_places():
    angles = 0, 310, 260, 245, 230, 50, 65, 80, 130, 180  # Neither the gap nor the ends can be bridged.
    fusion = fuse(views(angles))
    assert fusion.severity is Severity.GOOD and "placed by their shapes" in " ".join(fusion.corrections)
    assert worst_turn(fusion, map(table().pose, angles)) < 1 and (errors(fusion.model) < [0.4, 2.5]).all()


def test_views_that_cannot_be_put_in_order_are_a_fault(monkeypatch):
    monkeypatch.setattr(pose_graph, "MOST_UNORDERED", 0)
    monkeypatch.setattr("reconstruction.fusion.pairwise_registration.LEAST_MERIT", -1)  # so that any two join
    fusion = fuse(views([0, 30, 60, 240, 270, 300, 120, 150, 180]))
    assert "poses-conflict" in codes(fusion) and fusion.severity is Severity.FAULT


@pytest.mark.thorough
def test_a_second_round_upside_down_finds_its_place_and_adds_surface():
    slips = [None] * 8 + [scene.Slip((0, table().solid.shape.height, 0), (180, 0, 0))] * 8
    stands = [table().turned(degrees, slip).alone() for degrees, slip in zip(ROUND * 2, slips, strict=True)]
    fusion = fuse(map(exact, stands))
    assert worst_turn(fusion, [each.pose for each in stands]) < 1
    assert fusion.coverage > fuse(map(exact, stands[:8])).coverage + 0.03


def test_a_sheet_that_two_views_share_is_removed():
    """It is joined to the subject, and each confirms the other's."""
    egg = scene.Solid(Shape((30, 10, -20), (95, 50, 20), lambda at: ball(at, (55, 30, 0), 20) + 0 * sum(at)))

    def with_stray(degrees):
        standing = table().turned(degrees).alone()
        return exact(scene.Group(standing, replace(standing, solid=egg)) if degrees < 50 else standing)

    fusion = fuse(map(with_stray, ROUND))
    off = np.abs(table().turned(0).distance(fusion.model.vertices[~fusion.model.invented].astype(float)))
    assert off.max() < 8 and not fusion.left_out


@pytest.mark.thorough
def test_seventy_two_views_are_no_worse_than_eight():
    room = scene.Studio(sensor=(384, 256), distance=DISTANCE, flaws=scene.Flaws.ordinary())
    stacks = (room.in_series(table().turned(at), at).stack(mask_table=True) for at in range(0, 360, 5))
    given = [solve(stack, keep_islands=True).surface for stack in stacks]
    many, few = fuse(given), fuse(given[::9])
    assert many.severity is Severity.GOOD and (errors(many.model) < 1.15 * errors(few.model)).all()
    assert (
        np.abs(table().turned(0).distance(many.model.vertices[~many.model.invented].astype(float))).max() < 10
    )
