"""What a caller may choose. Light to import, because the command line lists these names."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from reconstruction.progress import Progress, silent

if TYPE_CHECKING:
    from reconstruction.model import Floats

SOLVERS = ("joint", "arls", "alternating", "ratio-admm", "ratio-fixed-point", "directional")
ESTIMATORS = ("cauchy", "least-squares", "lp", "geman-mcclure", "welsch", "tukey")


@dataclass(frozen=True)
class Options:
    """The second argument of every solver: `solver(stack, options) -> Solution`."""

    distance: float | None = None  # mm, a starting guess
    refine_intensities: bool = False
    full_resolution: bool = False  # a stack has it as `fine`, so this is only for checking a request
    unhurried: bool = False  # for `joint`: nobody waits, so accuracy may cost time
    estimator: str = "cauchy"  # for `arls`
    progress: Progress = silent
    # The paper's switches, as `solve` describes them. None leaves the choice to the solver.
    self_shadows: bool = True
    lambda_: float | None = None
    iterations: int | None = None
    tolerance: float | None = None
    single_level: bool = False
    momentum: bool = True
    start: "Floats | None" = None  # (H, W) depth in mm on the solver's grid, known everywhere
