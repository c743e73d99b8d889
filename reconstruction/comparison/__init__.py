"""The paper's evaluation: align a scan to a reference by ICP, and measure what distance remains."""

from reconstruction.comparison.evaluation import Comparison, compare
from reconstruction.comparison.reference import Reference

__all__ = ["Comparison", "Reference", "compare"]
