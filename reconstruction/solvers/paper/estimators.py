"""The losses phi of section 4.1, with their weights phi'(r) / 2r, as functions of s = (r / lambda)².

The weight at a zero residual is the limit of that quotient. The paper's 0 would drop the best values.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reconstruction.model import Floats

LP_POWER = 0.7


@dataclass(frozen=True)
class Estimator:
    loss: Callable[[Floats], Floats]  # phi / lambda²
    weight: Callable[[Floats], Floats]  # its derivative by s
    width: float  # lambda, in median absolute deviations of the image values


# Cauchy's width is the paper's. Losses that level off need a wider one to get away from the flat start.
ESTIMATORS = {
    "least-squares": Estimator(lambda s: s, np.ones_like, 1.0),
    "cauchy": Estimator(np.log1p, lambda s: 1 / (1 + s), 0.1),
    # |r|^p has no finite weight at 0, so it is rounded off within lambda.
    "lp": Estimator(
        lambda s: ((1 + s) ** (LP_POWER / 2) - 1) * (2 / LP_POWER),
        lambda s: (1 + s) ** (LP_POWER / 2 - 1),
        0.03,
    ),
    "geman-mcclure": Estimator(lambda s: s / (1 + s), lambda s: 1 / (1 + s) ** 2, 0.4),
    "welsch": Estimator(lambda s: -np.expm1(-s), lambda s: np.exp(-np.minimum(s, 30)), 0.5),
    "tukey": Estimator(
        lambda s: (1 - np.maximum(1 - s, 0) ** 3) / 3, lambda s: np.maximum(1 - s, 0) ** 2, 1.0
    ),
}
