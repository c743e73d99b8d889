"""One step: freeze the terms' weights, find a direction, and go as far along it as lowers the objective."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from reconstruction.model import Floats
from reconstruction.optimisation.blocks import Blocks
from reconstruction.optimisation.line_search import backtrack
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.residuals import observe, smooth_error
from reconstruction.solvers.joint.model.response import light_of
from reconstruction.solvers.joint.model.state import State, Unknowns
from reconstruction.solvers.joint.optimiser.covariance import design_effect, distance_sigma
from reconstruction.solvers.joint.optimiser.depth_system import depth_system, following_depth, turned
from reconstruction.solvers.joint.optimiser.jacobian import jacobian, noiseless_by_material
from reconstruction.solvers.joint.optimiser.schur import eliminate_depth, eliminate_pixels
from reconstruction.solvers.joint.terms.cast_shadows import CastShadows
from reconstruction.solvers.joint.terms.integrability import Integrability
from reconstruction.solvers.joint.terms.photometric import Photometric
from reconstruction.solvers.joint.terms.priors import Priors, free_blocks
from reconstruction.solvers.linear.multigrid import Multigrid

_LENGTHS = (1.0, 0.4, 0.1)


class Term(Protocol):
    def costs(self, trial: Unknowns) -> dict[str, float]:
        """Its parts by name, summed over the pixels, under the weights that it froze."""


@dataclass(frozen=True, eq=False)
class Direction:
    """Where a step leads."""

    along: Callable[[float], Unknowns]  # the trial at a part of the way
    size: float  # its median change of log depth
    distance_sigma: float | None = None  # of the log distance, if the step's equations tell it


@dataclass(frozen=True, eq=False)
class Step:
    """What a step did. Costs are per pixel, by term; `after` is `before` if the step was refused."""

    before: dict[str, float]
    after: dict[str, float]
    size: float
    distance_sigma: float | None

    @property
    def fall(self) -> float:
        return sum(self.before.values()) - sum(self.after.values())


class Objective:
    """The sum of the terms, with their weights frozen at a state. `free` names blocks and switches."""

    def __init__(self, state: State, free: Collection[str], normal_sigma: float, gain_sigma: float) -> None:
        self.state, self.free, self.falloff = state, free, "falloff" in free
        self.photometric = Photometric(
            state, normal_sigma, falloff=self.falloff, self_shadows="ambient" in free
        )
        self.integrability = Integrability(state, self.photometric.equations, jumps="jumps" in free)
        self.shadows = CastShadows(state, decisive="diffuse" in free)
        self.priors = Priors(state, free_blocks(state, free, gain_sigma), choose_leds="led prior" in free)
        self.terms: Sequence[Term] = self.photometric, self.integrability, self.shadows, self.priors

    def costs(self, trial: Unknowns) -> dict[str, float]:
        pixels = len(self.state.level.pixels)
        return {name: cost / pixels for term in self.terms for name, cost in term.costs(trial).items()}

    def descend(self, iterations: int) -> Step:
        """Take a step on what is free, with so many iterations of conjugate gradients if it needs them."""
        state = self.state
        if self.priors.blocks.spans:
            direction = self._shared_direction(self.priors.blocks)
        elif "gain_field" in self.free:
            direction = self._field_direction()
        else:
            direction = self._depth_direction(iterations)

        def attempt(length: float) -> tuple[Unknowns, dict[str, float]]:
            trial = direction.along(length)
            return trial, self.costs(trial)

        before = self.costs(state.unknowns)
        accepted = backtrack(attempt, lambda trial: sum(trial[1].values()), sum(before.values()), _LENGTHS)
        (state.unknowns, after), length = accepted or ((state.unknowns, before), 0.0)
        return Step(before, after, length and length * direction.size, direction.distance_sigma)

    def _depth_direction(self, iterations: int) -> Direction:
        level, now = self.state.level, self.state.unknowns
        if self.falloff:
            self.photometric.discount_creases(self.integrability.bends)
        stencil, ties, b = depth_system(self.integrability, self.shadows, falloff=self.falloff)
        step, _ = Multigrid(stencil, ties).solve(b, tolerance=1e-2, iterations=iterations)
        step, size, _ = self._limited(step)

        def along(length: float) -> Unknowns:
            moved = np.float32(length) * step
            trial = replace(now, log_depth=np.clip(now.log_depth + moved, -3, 3))
            return (
                turned(level, trial, following_depth(self.integrability.equations, moved))
                if self.falloff
                else trial
            )

        return Direction(along, size)

    def _shared_direction(self, blocks: Blocks) -> Direction:
        state, level, now, edges = self.state, self.state.level, self.state.unknowns, self.integrability
        noisy = len(level.pixels) > settings.COARSE_PIXELS
        seen = observe(state, level.pixels, materials=not noisy)
        if noisy:
            seen = replace(seen, by_material=noiseless_by_material(state))
        pixels = eliminate_pixels(seen, jacobian(state, seen, blocks), self.photometric.precision)
        # A Schur complement is definite only if all its parts are linearised at one place.
        edges.equations[: len(pixels.equations), level.mask] = pixels.equations
        system = depth_system(edges, self.shadows, falloff=self.falloff)
        reduced = eliminate_depth(pixels, edges, system, falloff=self.falloff)
        self.priors.weigh(
            reduced.hessian, reduced.gradient, design_effect(state, self.priors, pixels, reduced)
        )
        change, step = self.priors.minimise(reduced.hessian, reduced.gradient), level.planes(1)[0]
        sigma = distance_sigma(state, self.priors, pixels, reduced, change) if self.falloff else None
        step[level.mask] = reduced.step + reduced.responses @ change
        swing = max(
            (np.abs(change[blocks.spans[name]]).max() for name in ("gain", "tone") if name in blocks.spans),
            default=0,
        )
        step, size, part = self._limited(step, swing / 2)
        changes = following_depth(edges.equations, step * self.falloff)
        changes[:, level.mask] += (part * change).astype(np.float32) @ pixels.turns

        def along(length: float) -> Unknowns:
            shared = blocks.moved(now.parameters, length * part * change)
            values = light_of(level, shared.tone, now.gain_field) if "tone" in blocks.spans else now.values
            depth = np.clip(now.log_depth + np.float32(length) * step, -3, 3)
            trial = turned(
                level,
                replace(now, log_depth=depth, parameters=shared, values=values),
                np.float32(length) * changes,
            )
            self.photometric.refit(trial)
            return trial

        return Direction(along, size, sigma)

    def _field_direction(self) -> Direction:
        """On real skin each frame is off by a smooth few percent. A normal then shifts wherever one LED drops
        out, which draws a seam along every shadow. Without that error it does not matter which LEDs it uses.
        """
        state, now = self.state, self.state.unknowns
        error = smooth_error(state, observe(state, state.level.pixels))

        def along(length: float) -> Unknowns:
            field = (1 + np.float32(length) * error) * (1 if now.gain_field is None else now.gain_field)
            values = light_of(state.level, now.parameters.tone, field)
            trial = replace(now, scaled_normals=now.scaled_normals.copy(), gain_field=field, values=values)
            self.photometric.refit(trial)
            return trial

        return Direction(along, np.inf)

    def _limited(self, step: Floats, other: float = 0.0) -> tuple[Floats, float, float]:
        """A step (H, W) in log depth that the linearisation holds for; its median size; and the part kept.

        `other` is the size of a step in other unknowns. Without falloff, the median depth stays.
        """
        level, longest = self.state.level, settings.LONGEST_STEP
        if not self.falloff:
            depths = level.at(self.state.unknowns.log_depth, level.sample)
            step -= (
                np.float32(np.median(depths + level.at(step, level.sample)) - np.median(depths)) * level.mask
            )
        size = float(np.median(np.abs(level.at(step, level.sample))))
        part = longest / max(size, other, longest)
        return np.clip(np.float32(part) * step, -4 * longest, 4 * longest), part * size, part
