"""Living subjects move during a burst: measure that despite the changing light, and undo it."""

from reconstruction.correction.motion.compensation import compensate_motion

__all__ = ["compensate_motion"]
