"""What is free, and what is refreshed, in each round of steps at each scale.

A round names what is free beside the depth, the normals and the albedo: blocks of `forward.image.Parameters`,
`gain_field`, `falloff` (the light's change with depth places the surface), `jumps` (the depth may jump)
and `led prior` (how far each LED may have strayed).
It also names the lagged quantities that are refreshed before each of its steps; `rounds.LAGGED` lists them.
"""

from dataclasses import dataclass, replace

import numpy as np

MOST_SHARED_VALUES = 400_000  # pixels times LEDs


@dataclass(frozen=True)
class Round:
    steps: int  # at most: one that is small, or refused, ends the round
    free: tuple[str, ...]
    refresh: tuple[str, ...] = ()
    least_steps: int = 1


@dataclass(frozen=True)
class Stage:
    pixels: float  # for levels of up to this many
    normal_sigma: float  # radians by which a normal may stray from the depth map's
    iterations: int  # of conjugate gradients in a step on the depth alone
    annealing: tuple[float, ...]  # the noise that each of the first pixel fits assumes at least
    rounds: tuple[Round, ...]

    @property
    def fits_shared(self) -> bool:
        return any(set(each.free) & set(SHARED) for each in self.rounds)


SHAPE = ("falloff", "jumps")
LIGHT = ("gain", "gain_slope", "gloss", "interreflection", "ambient", "tone")
SHARED = (*LIGHT, "diffuse", "position")
WEIGHTS = ("visibility", "noise")
SURROUNDINGS = ("interreflection", "visibility", "shadows")

# From a plane. The distance is held until there is a shape by which to tell whether the lights reveal it.
OUTLINE = Stage(0, 1.0, 15, (10, 0, 0, 0), (Round(3, (), WEIGHTS, least_steps=3),))
# Normals from exemplars are near enough, and a fit that is not robust would lose them to the highlights.
SHINY_OUTLINE = replace(OUTLINE, annealing=(0, 0, 0))
# The coarsest pixels average too many normals to tell a diffuse law.
PLACEMENT = Stage(0, 1.0, 15, (), (
    Round(1, ("falloff",), WEIGHTS),
    Round(2, ("falloff", *LIGHT), WEIGHTS, least_steps=2),
    Round(14, (*SHAPE, *LIGHT), WEIGHTS),
))  # fmt: skip

# Many cheap steps find the distance and the shared unknowns, and a few dear ones add detail. The normal prior
# is weak while the distance is found, because a coarse depth map is too flat and would draw the subject
# nearer. A level's first step only gives its pixels a surface of their own.
SCHEDULE = (
    Stage(4_000, 1.0, 12, (0.1, 0.03), (
        Round(1, SHAPE, ("noise",)),
        Round(1, SHAPE, ("shadows",)),
        Round(1, (*SHAPE, *SHARED), (*SURROUNDINGS, "materials")),
        Round(4, (*SHAPE, *SHARED), ("interreflection", *WEIGHTS), least_steps=2),
    )),
    Stage(16_000, 1.0, 12, (0.1, 0.03), (
        Round(1, SHAPE, ("noise",)),
        Round(1, SHAPE, ("shadows",)),
        Round(1, (*SHAPE, *SHARED), (*SURROUNDINGS, "materials")),
        Round(12, (*SHAPE, *SHARED), ("interreflection", *WEIGHTS)),
    )),
    Stage(64_000, 0.5, 6, (0.1, 0.03), (
        Round(1, SHAPE, ("sampled noise",)),
        Round(1, SHAPE, ("median restart", "shadows")),
        Round(1, SHAPE, ("interreflection", "visibility", "propagation")),
    )),
    Stage(320_000, 0.3, 5, (0,), (
        Round(1, SHAPE, ("sampled noise",)),
        Round(1, SHAPE, ("median restart", "shadows")),
    )),
    Stage(np.inf, 0.3, 3, (), (  # two iterations would lose 2% of a fine groove
        Round(1, ("jumps",)),
    )),
)  # fmt: skip

# For a solve that nobody waits for. A coarse pixel mixes normals that no surface joins, and the shared blocks
# take the blame. One level finer, a face's error of distance halves, at half as much time again.
SHARED_AGAIN = (Round(2, (*SHAPE, *SHARED)),)
SHARED_AGAIN_STAGE = replace(SCHEDULE[2], normal_sigma=1.0)

# Finer than the stack. Detail that the level before could not show would pass for outliers in a robust fit.
TILES = Stage(np.inf, 0.3, 7, (0.1,), ())

# After the last level that fits the shared unknowns, if the frames still differ smoothly from the model.
SEAMS = (Round(3, ("gain_field", "jumps"), ("noise",), least_steps=3), Round(1, ("jumps",), WEIGHTS))

# The test for strayed LEDs, after the first level that fits the shared unknowns: ask whether any would move,
# let them all move, and then settle which have.
_CHOOSING = (*SHAPE, *SHARED, "led prior")
ASK_LEDS = (Round(1, _CHOOSING),)
FREE_LEDS = (
    Round(2, (*SHAPE, *SHARED), ("interreflection", *WEIGHTS), least_steps=2),
    Round(1, _CHOOSING, ("interreflection", *WEIGHTS)),
)
SETTLE_LEDS = (
    Round(1, _CHOOSING, (*SURROUNDINGS, "noise")),
    Round(6, _CHOOSING, ("interreflection", *WEIGHTS)),
)

# What `solve_joint` can go without, to show what each is worth.
PARTS = (
    *SHARED, "gain_field", "jumps", "shadows", "materials", "exemplars", "median restart", "propagation",
    "highlight restart", "channels",
)  # fmt: skip


def stage_for(pixels: int, leds: int) -> Stage:
    """Many LEDs tell the shared unknowns as well on a coarser level."""
    dear = pixels * leds > MOST_SHARED_VALUES
    return next(stage for stage in SCHEDULE if pixels <= stage.pixels and not (dear and stage.fits_shared))
