"""The shapes that the logarithm of paper's reflectance is built from, beyond Lambert's law.

They assume only that paper is isotropic and that light and camera may change places. That symmetry matters:
it stops the paper from imitating a beam, which depends on the light's direction alone.
"""

import numpy as np

from reconstruction.calibration.lights.beam_terms import SPACING, bumps
from reconstruction.model import Floats
from reconstruction.model.algebra import dot, unit

SHEEN_WIDTHS = {"sheen": 20.0, "gloss": 7.0}  # degrees of the half vector from the normal


def paper_terms(points: Floats, normals: Floats, to_led: Floats) -> dict[str, Floats]:
    """(n, k) per family, at points (n, 3) with unit normals, lit from unit directions."""
    to_camera = -unit(points)
    lit, seen = (np.clip(dot(way, normals), 0.05, 1) for way in (to_led, to_camera))
    # Positive where light and camera are on the same side of the normal.
    back = dot(to_led, to_camera) - lit * seen
    slant = np.column_stack([(1 - lit) ** power + (1 - seen) ** power for power in (1, 2, 3, 5)])
    both = ((1 - lit) * (1 - seen))[:, None]
    terms: dict[str, Floats] = {
        # What the surface lets in and out changes towards grazing angles, and more so on one side.
        "grazing": np.hstack([slant, both, slant * back[:, None], slant * back[:, None] ** 2]),
        # A rough surface hides its own shadows from a camera near the light.
        "backscatter": np.column_stack([back, back**2, np.maximum(back, 0) / np.maximum(lit, seen)]),
    }
    halfway = unit(to_led + to_camera)
    tilt = np.degrees(np.arccos(np.clip(dot(halfway, normals), 0, 1)))
    # Microfacets: some spread of tilts, foreshortened both ways. Masking and Fresnel vary that a little.
    foreshortening = (1 / ((lit + 0.1) * (seen + 0.1)))[:, None]
    for name, width in SHEEN_WIDTHS.items():
        middles = np.arange(0.5, 70 / (SPACING * width)) * SPACING * width
        terms[name] = (bumps(tilt, middles, width) + bumps(tilt, -middles, width)) * foreshortening
    opening = 1 - dot(halfway, to_led)[:, None]
    terms["masking"] = np.hstack(
        [terms["sheen"] * factor for factor in (slant[:, :1], slant[:, 2:3], 3 * opening)]
    )
    return terms
