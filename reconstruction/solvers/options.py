"""What a caller may choose. Light to import, because the command line lists these names."""

from dataclasses import dataclass

from reconstruction.progress import Progress, silent

SOLVERS = ("joint", "arls", "alternating", "ratio-admm", "ratio-fixed-point", "directional")
ESTIMATORS = ("cauchy", "least-squares", "lp", "geman-mcclure", "welsch", "tukey")


@dataclass(frozen=True)
class Options:
    """The second argument of every solver: `solver(stack, options) -> Solution`."""

    distance: float | None = None  # mm, a starting guess
    refine_intensities: bool = False
    estimator: str = "cauchy"  # for `arls`
    progress: Progress = silent
