"""Binary PLY. Every scan writes one, so it is streamed in blocks rather than built in a mesh library."""

from pathlib import Path

import numpy as np

from reconstruction import __version__
from reconstruction.files.atomic import replacing
from reconstruction.model.mesh import Mesh

_HEADER = """\
ply
format binary_little_endian 1.0
comment millimetres; camera frame: x right, y down, z into the scene; sRGB colours
comment led-photometric-stereo {version}
element vertex {vertices}
property float x
property float y
property float z
property float nx
property float ny
property float nz
property uchar red
property uchar green
property uchar blue
{marks}element face {faces}
property list uchar int vertex_indices
end_header
"""
_BLOCK = 1 << 16


def write_ply(path: Path, mesh: Mesh) -> None:
    corner_counts = np.broadcast_to(np.uint8(3), (len(mesh.faces), 1))
    marks = [] if mesh.invented is None else [(mesh.invented[:, None], "u1")]
    header = _HEADER.format(
        version=__version__,
        vertices=len(mesh.vertices),
        marks="property uchar invented\n" * len(marks),
        faces=len(mesh.faces),
    )
    elements = (
        ((mesh.vertices, "<f4"), (mesh.normals, "<f4"), (mesh.colours, "u1"), *marks),
        ((corner_counts, "u1"), (mesh.faces, "<i4")),
    )
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(header.encode())
        for properties in elements:
            for start in range(0, len(properties[0][0]), _BLOCK):
                columns = [
                    np.ascontiguousarray(array[start : start + _BLOCK], kind) for array, kind in properties
                ]
                # As one item, a row is copied at once, and not byte by byte.
                items = [column.view(f"V{column[0].nbytes}")[:, 0] for column in columns]
                file.write(np.rec.fromarrays(items).data)
