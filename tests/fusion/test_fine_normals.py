"""Detail that is finer than the fused mesh reaches its normal map."""

from dataclasses import replace

import numpy as np
import pytest

from reconstruction import export, fuse
from reconstruction.files.fused import read_model, write_model
from reconstruction.fusion import merging
from reconstruction.model.algebra import dot, unit
from tests.exports.reading import look_up, read_glb
from tests.fusion.views import ROUND, views

SLOPE, PIXELS = 0.15, 5


def groove_slope(path, period):
    """The amplitude of level grooves in a GLB's shaded normals, on its upright sides."""
    attributes, faces, _, normal_map = read_glb(path)
    weights = np.random.default_rng(0).dirichlet(np.ones(3), (20, len(faces)))
    points, normals, tangents, uv = (
        np.einsum("rkc,kci->rki", weights, attributes[name][faces]).reshape(weights[..., 0].size, -1)
        for name in ("POSITION", "NORMAL", "TANGENT", "TEXCOORD_0")
    )
    normals, along, bumps = unit(normals), unit(tangents[:, :3]), 2 * look_up(normal_map, uv) - 1
    frames = np.stack([along, np.cross(normals, along) * tangents[:, 3:], normals], axis=1)
    rise, sides = (unit(np.einsum("nj,nji->ni", bumps, frames)) - normals)[:, 1], np.abs(normals[:, 1]) < 0.3
    return 2 * abs(np.mean((rise * np.exp(2j * np.pi * 1000 * points[:, 1] / period))[sides]))


def test_grooves_that_the_mesh_cannot_hold_are_baked_from_the_views(tmp_path, monkeypatch):
    monkeypatch.setattr(merging, "MOST_VOXELS", 24)
    plain = fuse(views(), degrees=ROUND).model
    up, period = plain.up, PIXELS * plain.charts[0].fine.pitch

    def grooved(surface):
        """A height along the axis of the turn is the same in every view."""
        upwards = up - surface.normals * dot(surface.normals, up)[..., None]
        slopes = SLOPE * np.cos(2 * np.pi * (surface.points() @ up) / period)
        return replace(surface, normals=unit(surface.normals + slopes[..., None] * upwards).astype("f4"))

    write_model(tmp_path / "model.npz", fuse(map(grooved, views()), degrees=ROUND).model)
    model = read_model(tmp_path / "model.npz")
    export(model, tmp_path / "with.glb", faces=3000)
    bare = replace(model, charts=tuple(replace(chart, fine=None) for chart in model.charts))
    export(bare, tmp_path / "without.glb", faces=3000)
    shares = [groove_slope(tmp_path / f"{name}.glb", period) / SLOPE for name in ("with", "without")]
    assert shares[0] == pytest.approx(0.9, abs=0.2) and shares[1] < 0.3
