from dataclasses import replace

import numpy as np
import pytest

from reconstruction.diagnosis import check_stack, diagnose
from reconstruction.model import Leds, Solution
from rig.simulation.scene import Studio
from tests.diagnosis.faults import dimmed, reordered


@pytest.fixture(scope="module")
def stack():
    return Studio(sensor=(576, 384)).stack()


def noisy(stack, exposure):
    noise = np.random.default_rng(0).normal(0, 0.001, stack.images.shape)
    return replace(stack, images=(exposure * stack.images + noise).astype(np.float32))


def clipped(stack, exposure):
    return replace(
        stack, images=np.minimum(exposure * stack.images, 1), usable=exposure * stack.images.max(3) < 1
    )


def in_a_row(stack):
    return replace(stack, leds=replace(stack.leds, positions=stack.leds.positions * (1, 0.01, 1)))


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s,
        lambda s: replace(s, images=s.images * 1e-4),
        lambda s: replace(s, images=s.images.mean(axis=3, keepdims=True)),
        lambda s: noisy(s, 0.2),
        lambda s: clipped(s, 1.2),
    ],
)
def test_a_usable_stack_passes(stack, change):
    assert check_stack(change(stack)) == ()


@pytest.mark.parametrize(
    ("change", "cause", "remedy"),
    [
        (lambda s: dimmed(s, {3: 0, 6: 0.01}), "LEDs 3 and 6 did not light", "rig doctor"),
        (lambda s: replace(s, images=0 * s.images), "The LEDs add no light", "power supply"),
        (
            lambda s: noisy(reordered(s, [1, 2, 3, 3, 5, 6, 7, 8]), 1),
            "LEDs 3 and 4 show the same light",
            "wiring",
        ),
        (lambda s: replace(s, images=s.images - s.images[7]), "dark frame is not dark", "every LED off"),
        (lambda s: replace(s, images=s.images + 20 * s.images.mean(0)), "barely differ", "Darken the room"),
        (lambda s: noisy(s, 0.02), "underexposed", "Lengthen the exposure"),
        (lambda s: clipped(s, 3), "overexposed", "Lower the ISO"),
        (in_a_row, "too narrow a range", "spread the LEDs"),
        (lambda s: replace(s, mask=s.mask & False), "mask is empty", "white on the subject"),
    ],
)
def test_a_fault_gives_one_warning_with_its_remedy(stack, change, cause, remedy):
    (warning,) = check_stack(change(stack))
    assert cause in warning
    assert remedy in warning


def test_a_surface_level_with_the_leds_is_doubted():
    angles = np.arange(8) * np.pi / 4
    positions = np.c_[250 * np.cos(angles), 250 * np.sin(angles), 680 + 25 * np.cos(3 * angles)]
    studio = Studio(sensor=(576, 384), leds=Leds(positions, -positions, np.zeros(8), np.full((8, 3), 2e4)))
    stack = studio.stack()
    diagnosis = diagnose(stack, Solution(studio.truth(), "truth", True, (), stack.leds))
    assert "level with the LEDs" in diagnosis.verdict
