"""Whether a scan can be trusted, and if not, why."""

from reconstruction.diagnosis.stack_checks import check_stack
from reconstruction.diagnosis.verdict import Diagnosis, diagnose

__all__ = ["Diagnosis", "check_stack", "diagnose"]
