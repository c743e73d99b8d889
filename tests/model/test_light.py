"""The one light model, against its formula and its own finite differences."""

from dataclasses import replace

import numpy as np
import pytest

from reconstruction import Leds, solve
from reconstruction.diagnosis import diagnose
from reconstruction.model.algebra import dot, unit
from reconstruction.scoring import score
from rig.simulation.scene import Studio, rig_leds
from tests.model.test_beams import LEDS as MEASURED

LEDS = replace(rig_leds(6), mu=np.array([0, 0.5, 1, 1.7, 4, 30]))
RANDOM = np.random.default_rng(0)
POINTS, NORMALS = RANDOM.normal((0, 0, 690), 30, (20, 1, 3)), RANDOM.normal((0, 0, -1), 0.3, (20, 1, 3))


def test_a_lambertian_led_sixty_degrees_off_its_axis_and_behind():
    led = Leds(np.zeros((1, 3)), np.array([[0.0, 0, 1]]), np.ones(1), np.ones((1, 3)))
    way = np.array([3**0.5, 0, 1]) / 2
    np.testing.assert_allclose(
        led.light_vectors(0, np.array([200 * way, -way])), [-way * 0.5 / 200**2, [0] * 3]
    )
    assert replace(led, mu=np.zeros(1)).light_at(-10 * way[None]).irradiance == pytest.approx(0.01)


@pytest.mark.parametrize("leds", [LEDS, MEASURED], ids=["cos^mu", "measured"])
@pytest.mark.parametrize("step", 1e-6 * np.eye(3))
def test_derivatives_equal_finite_differences(leds, step):
    def slope(vectors):
        return (vectors(step) - vectors(-step)) / 2

    light = leds.light_at(POINTS)
    moved = slope(lambda by: leds.light_at(POINTS + by).vectors)
    turned = slope(lambda by: replace(leds, directions=unit(leds.directions + by)).light_at(POINTS).vectors)
    close = {"rtol": 1e-4, "atol": 1e-19}
    np.testing.assert_allclose(light.change(step), moved, **close)
    np.testing.assert_allclose(light.shading_by_position(NORMALS) @ step, -dot(moved, NORMALS), **close)
    np.testing.assert_allclose(light.shading_by_direction(NORMALS) @ step, dot(turned, NORMALS), **close)


def test_solvers_and_diagnosis_know_a_beam_only_through_the_model(monkeypatch):
    """The frames are of cos³ beams. The LEDs claim μ = 1, and only the model knows better."""
    studio = Studio(leds=replace(rig_leds(), mu=np.full(8, 3.0)), sensor=(432, 288))
    stack = studio.stack()
    stack = replace(stack, leds=replace(stack.leds, mu=np.ones(8)))
    assert score(solve(stack).surface, studio.truth()).distance_mm > 5
    for name in ("beam", "beam_slope"):
        plain = getattr(Leds, name)
        monkeypatch.setattr(
            Leds, name, lambda leds, at, plain=plain: plain(replace(leds, mu=3 * leds.mu), at)
        )
    for solver in ("joint", "arls"):
        solution = solve(stack, solver=solver)
        assert score(solution.surface, studio.truth()).distance_mm < 1.5
        # The paper's solvers always get a caution, because they state no uncertainty.
        assert len(diagnose(stack, solution).notices) == (solver == "arls")
