"""The fitted beams, as the tables that `Leds` carries."""

from dataclasses import replace

import numpy as np

from reconstruction.calibration.lights.beam_terms import log_cosines
from reconstruction.calibration.lights.colours import fit_colours
from reconstruction.calibration.lights.refinement import LightFit
from reconstruction.model import Leds
from reconstruction.model.beams import LARGEST_LOG, Beams, chart_nodes

REACH = 1.4  # times the radius that the boards covered
GAIN_NODES = 33  # each way: a step is then less than the width of the narrowest ring that is fitted
TINT_NODES = 13  # the same for the colours


def tabulate(light: LightFit) -> Leds:
    """The nearest cos^μ beams, with what they miss in tables."""
    plain, shapes, colours = light.leds, light.squares.beam_shapes, fit_colours(light)
    reach = REACH * shapes.radius
    fine, coarse = (chart_nodes(shapes.frames, reach, count) for count in (GAIN_NODES, TINT_NODES))
    gains, tints, shares = [], [], []
    for led in range(len(plain)):
        away = fine[:, led]
        nearest = np.log(plain.intensities[led, 0]) + plain.mu[led] * log_cosines(away, plain.directions[led])
        gains.append(light.log_beam(led, away) - nearest)
        shares.append(colours.shares(led, light.directions(led)).mean(axis=0))
        tints.append(np.log(colours.shares(led, coarse[:, led]) / shares[-1]).T)
    beams = Beams(
        axes=plain.directions,
        frames=shapes.frames,
        reach=reach,
        log_gains=np.clip(gains, -LARGEST_LOG, LARGEST_LOG).reshape(-1, GAIN_NODES, GAIN_NODES),
        log_tints=np.clip(tints, -LARGEST_LOG, LARGEST_LOG).reshape(-1, 3, TINT_NODES, TINT_NODES),
        covered=shapes.covered,
    )
    return replace(plain, intensities=plain.intensities * shares, beams=beams)
