"""Triangle meshes from depth maps."""

from reconstruction.meshes.decimation import decimate, thinned
from reconstruction.meshes.solid import printable_solid
from reconstruction.meshes.triangulation import triangulate

__all__ = ["decimate", "printable_solid", "thinned", "triangulate"]
