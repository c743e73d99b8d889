"""A measured figure."""

import math
from dataclasses import dataclass

from reconstruction.model.notices import Notice


@dataclass(frozen=True)
class Quantity:
    value: float
    unit: str
    uncertainty: float  # one standard deviation, in all
    shared: float = 0.0  # the part of it that all scans under one calibration have in common
    notices: tuple[Notice, ...] = ()  # why not to rely on it

    def __str__(self) -> str:
        """Rounded to two digits of the uncertainty."""
        decimals = min(max(1 - math.floor(math.log10(self.uncertainty or 1e-4)), 0), 4)
        unit = self.unit if self.unit == "°" else f" {self.unit}"
        return f"{round(self.value, decimals) + 0:.{decimals}f} ± {self.uncertainty:.{decimals}f}{unit}"
