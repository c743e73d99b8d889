"""The fitted beams, as the tables that `Leds` carries."""

from dataclasses import replace

import numpy as np

from reconstruction.calibration.lights.colours import fit_colours
from reconstruction.calibration.lights.refinement import LightFit
from reconstruction.calibration.lights.white_squares import LEAST_COSINE
from reconstruction.model import Floats, Leds
from reconstruction.model.beams import LARGEST_LOG, Beams, chart_directions

REACH = 1.4  # times the radius that the boards covered
GAIN_NODES = 33  # each way: a step is then less than the width of the narrowest ring that is fitted
TINT_NODES = 13  # the same for the colours


def tabulate(light: LightFit) -> Leds:
    """The nearest cos^μ beams, with what they miss in tables."""
    plain, charts, colours = light.leds, light.squares.charts, fit_colours(light)
    reach = REACH * charts.radius

    def nodes(led: int, count: int) -> Floats:
        steps = np.linspace(-reach[led], reach[led], count)
        places = np.dstack(np.meshgrid(steps, steps)).reshape(-1, 1, 2)
        return chart_directions(charts.frames[[led]], places)[:, 0]

    gains, tints, shares = [], [], []
    for led in range(len(plain)):
        away = nodes(led, GAIN_NODES)
        # Towards a right angle from the axis, the quotient of two powers of a cosine would grow without end.
        cosines = np.maximum(away @ plain.directions[led], LEAST_COSINE)
        gains.append(
            light.log_beam(led, away) - np.log(plain.intensities[led, 0]) - plain.mu[led] * np.log(cosines)
        )
        shares.append(colours.shares(led, light.directions(led)).mean(axis=0))
        tints.append(np.log(colours.shares(led, nodes(led, TINT_NODES)) / shares[-1]).T)
    beams = Beams(
        axes=plain.directions,
        frames=charts.frames,
        reach=reach,
        log_gains=np.clip(gains, -LARGEST_LOG, LARGEST_LOG).reshape(-1, GAIN_NODES, GAIN_NODES),
        log_tints=np.clip(tints, -LARGEST_LOG, LARGEST_LOG).reshape(-1, 3, TINT_NODES, TINT_NODES),
        covered=charts.covered,
    )
    return replace(plain, intensities=plain.intensities * shares, beams=beams)
