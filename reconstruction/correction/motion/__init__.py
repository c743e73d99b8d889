"""Living subjects move during a burst: measure that despite the changing light, and undo it.

estimation, patches, warp_field   whether anything moved, and a flat warp to start from
survey, following, tracking       from there to a pose in 3D for each frame
cells, texture                    the measurement: where each frame's texture lies
parts, deformation                the model: head and shoulders, and what deforms on them
resampling, relighting            undoing it
agreement, account                what could not be undone, and what the operator is told
"""

from reconstruction.correction.motion.compensation import compensate_motion
from reconstruction.correction.motion.survey import Solve

__all__ = ["Solve", "compensate_motion"]
