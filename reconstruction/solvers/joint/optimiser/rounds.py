"""Running the rounds of the `schedule`, and the account of their steps."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import cv2
import numpy as np

from reconstruction.optimisation.line_search import Termination
from reconstruction.solvers.joint import settings
from reconstruction.solvers.joint.model.interreflection import gather_interreflection
from reconstruction.solvers.joint.model.level import Level
from reconstruction.solvers.joint.model.materials import sort_materials
from reconstruction.solvers.joint.model.residuals import measure_noise, sample_noise
from reconstruction.solvers.joint.model.shadow_tracing import trace_shadows
from reconstruction.solvers.joint.model.state import State
from reconstruction.solvers.joint.model.visibility import find_visibility
from reconstruction.solvers.joint.optimiser.restarts import (
    propagate_normals,
    restart_from_median,
    restart_highlights,
)
from reconstruction.solvers.joint.optimiser.steps import Objective, Step
from reconstruction.solvers.joint.schedule import Round, Stage
from reconstruction.solvers.joint.terms.photometric import Photometric

LAGGED: dict[str, Callable[[State], None]] = {
    "median restart": restart_from_median,
    "propagation": propagate_normals,
    "visibility": find_visibility,
    "noise": measure_noise,
    "sampled noise": sample_noise,
    "interreflection": gather_interreflection,
    "shadows": trace_shadows,
    "materials": sort_materials,
}


@dataclass(eq=False)
class Optimiser:
    state: State
    held: frozenset[str]  # names that no round frees or refreshes
    gain_sigma: float
    report: Callable[[], None] = lambda: None  # called before each step
    distance_sigma: float = np.inf  # of the log distance, as it was last measured
    steps: list[list[Step]] = field(default_factory=lambda: [[]])  # by level, coarsest first
    termination: Termination = Termination.STEP_LIMIT  # of the last round
    objective: Objective | None = None  # of the last step

    def refine(self, level: Level, *, fits_tone: bool) -> None:
        self.objective = None
        self.state.refine(level, keep_stored=fits_tone)
        self.steps.append([])
        if "highlight restart" not in self.held:
            restart_highlights(self.state)

    def run(self, stage: Stage) -> None:
        find_visibility(self.state)
        for least_noise in stage.annealing:
            Photometric(self.state, self.normal_sigma(stage), least_noise=least_noise)
        self.run_rounds(stage, stage.rounds)

    def run_rounds(self, stage: Stage, rounds: Iterable[Round]) -> None:
        for each in rounds:
            self.termination = self._run_round(stage, each)

    def normal_sigma(self, stage: Stage) -> float:
        return stage.normal_sigma if self.state.unknowns.gain_field is None else settings.FIELD_NORMAL_SIGMA

    def _run_round(self, stage: Stage, plan: Round) -> Termination:
        state, free = self.state, set(plan.free) - self.held
        for taken in range(1, plan.steps + 1):
            self.report()
            self.objective = None  # its grids are large
            for name in plan.refresh:
                if name not in self.held:
                    LAGGED[name](state)
            values = state.unknowns.values
            self.objective = Objective(state, free, self.normal_sigma(stage), self.gain_sigma)
            step = self.objective.descend(stage.iterations)
            self.steps[-1].append(step)
            self.distance_sigma = step.distance_sigma or self.distance_sigma
            if state.unknowns.values is not values:
                state.measure_brightness()
            self.objective.integrability.depth_normals(state.unknowns, state.prior_normals)
            if len(state.level.pixels) <= settings.COARSE_PIXELS:
                _smooth_prior_normals(state)
            if taken >= plan.least_steps and step.size < settings.SETTLED:
                return Termination.SMALL_STEP if step.fall else Termination.NO_DESCENT
        return Termination.STEP_LIMIT

    @property
    def energies(self) -> tuple[tuple[float, ...], ...]:
        """For each level, the objective per pixel before its first step and after each.

        Reweighting adds a constant to the objective. That is taken out, so the last figure is the objective
        itself, and each earlier one is higher by what the steps since have gained.
        """
        return tuple(
            tuple(
                (
                    sum(steps[-1].after.values()) + np.cumsum([0, *(step.fall for step in steps[::-1])])[::-1]
                ).tolist()
            )
            for steps in self.steps
            if steps
        )


def _smooth_prior_normals(state: State) -> None:
    """Poorly lit parts then follow their neighbours."""
    normals = state.prior_normals
    normals *= state.level.mask / (np.linalg.norm(normals, axis=0) + 1e-9)
    for plane in normals:
        cv2.GaussianBlur(plane, (0, 0), 1, dst=plane)
