"""A small quadratic programme with bounds. Importing SciPy's would add half a second to every scan."""

import numpy as np

from reconstruction.model import Bools, Floats


def minimise_in_box(hessian: Floats, slope: Floats, lowest: Floats, highest: Floats) -> tuple[Floats, Bools]:
    """The x (n,) within the bounds that minimises x.H x / 2 + slope.x, and where it is not held by a bound.

    The primal active-set method; H must be positive definite.
    """
    x, free = np.clip(np.zeros(len(slope)), lowest, highest), np.ones(len(slope), bool)
    for _ in range(10 * len(x)):
        step = np.zeros(len(x))
        step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], (hessian @ x + slope)[free])
        wall = np.where(step > 0, highest, lowest)
        room = np.divide(wall - x, step, out=np.full(len(x), np.inf), where=step != 0)
        first = int(np.argmin(room))
        if room[first] < 1:
            x += room[first] * step
            x[first], free[first] = wall[first], False
            continue
        x += step
        inward = ~free * (hessian @ x + slope) * np.where(x == highest, 1, -1)
        if inward.max() <= 1e-9:
            break
        free[np.argmax(inward)] = True
    return np.clip(x, lowest, highest), free
