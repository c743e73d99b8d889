"""How each LED's light divides into red, green and blue, in each direction."""

from dataclasses import dataclass

import numpy as np

from reconstruction.calibration.fitting import Term, Unknown, fit
from reconstruction.calibration.lights.refinement import LightFit
from reconstruction.model import Floats, Ints
from reconstruction.model.algebra import dot, unit

# Colour follows the phosphor's thickness, and has no fine detail of its own.
FAMILIES = ("profile", "zones", "common_profile", "common_zones", "lean", "blotches")


@dataclass(frozen=True, eq=False)
class Colours:
    light: LightFit
    factors: list[dict[str, Floats]]  # per channel, of the shapes in the logarithm of its share

    def shares(self, led: int, directions: Floats) -> Floats:
        """(n, 3) each channel over the mean of the three, in unit directions (n, 3)."""
        shapes = _beam_shapes(self.light, np.full(len(directions), led), directions)
        logs = [
            sum(terms @ factors[name][min(led, len(factors[name]) - 1)] for name, terms in shapes.items())
            for factors in self.factors
        ]
        shares = np.exp(np.transpose(logs))
        return shares / shares.mean(axis=1, keepdims=True)


def fit_colours(light: LightFit) -> Colours:
    """Each channel is fitted against the grey reading, so what the channels have in common cancels."""
    return Colours(light, [_fit_channel(light, values) for values in light.samples.values.T])


def _fit_channel(light: LightFit, values: Floats) -> dict[str, Floats]:
    squares, samples = light.squares, light.samples
    shapes = _beam_shapes(light, samples.led, unit(samples.points - squares.start.positions[samples.led]))
    # Sheen is whiter than paper, lenses tint their corners, and the room's light has a colour of its own.
    shapes |= {name: squares.gains[name] for name in ("sheen", "vignetting", "flicker")}
    room = squares.strays["room"]
    grey_room = dot(light.fit.values["room"][samples.pose], room)
    rows = {name: squares.rows[name] for name in (*shapes, "room")}

    def direct(p: dict[str, Floats]) -> Floats:
        share = np.exp(np.minimum(sum(dot(p[name], terms) for name, terms in shapes.items()), 50))
        return (samples.grey - grey_room) * share

    def residuals(**p: Floats) -> Floats:
        return (direct(p) + grey_room + dot(p["room"], room) - values)[:, None]

    def slopes(**p: Floats) -> dict[str, Floats]:
        lit = direct(p)[:, None]
        return {name: lit * terms for name, terms in shapes.items()} | {"room": room}

    unknowns: dict[str, Unknown] = {name: squares.unknowns[name] for name in rows}
    return fit(unknowns, [Term(residuals, rows, squares.noise, slopes, samples.led)]).values


def _beam_shapes(light: LightFit, led: Ints, directions: Floats) -> dict[str, Floats]:
    shapes = light.squares.beam_terms(light.leds.directions, led, directions)
    return {name: shapes[name] for name in FAMILIES} | {"log_intensity": np.ones((len(led), 1))}
