"""Triangle meshes from depth maps and fused models."""

from reconstruction.meshes.decimation import bounded_mesh, decimate, measured_points, thinned
from reconstruction.meshes.fused import measured_part, model_mesh
from reconstruction.meshes.solid import printable_solid
from reconstruction.meshes.strays import without_strays
from reconstruction.meshes.triangulation import triangulate

__all__ = [
    "bounded_mesh",
    "decimate",
    "measured_part",
    "measured_points",
    "model_mesh",
    "printable_solid",
    "thinned",
    "triangulate",
    "without_strays",
]
