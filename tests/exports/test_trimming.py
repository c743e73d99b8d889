from dataclasses import replace

import numpy as np
import pytest
import tifffile
import trimesh

from reconstruction import export
from reconstruction.errors import InputError
from reconstruction.files.result import write_surface
from reconstruction.model.camera import scale_intrinsics
from tests.meshes.models import directions_of, pebble
from tests.meshes.shapes import K, plane, surface_of

ROWS, COLUMNS = np.indices((240, 320))
RADII = np.hypot(ROWS - 120, COLUMNS - 130)


def speckled(sure):
    """Sigmas of 0.2 and 3 mm, with one in six on the wrong side."""
    return np.where(sure ^ (np.random.default_rng(0).random(sure.shape) < 1 / 6), 0.2, 3).astype(np.float32)


def head():
    """A sure disc with an unsure nostril; a sure tuft apart from it, and a sure lobe far behind its edge."""
    tuft, nostril = np.hypot(ROWS - 40, COLUMNS - 280) < 15, np.hypot(ROWS - 130, COLUMNS - 120) < 14
    lobe = (np.hypot(ROWS - 120, COLUMNS - 225) < 18) & (RADII >= 90)
    surface = surface_of(600 + 30.0 * lobe, K=scale_intrinsics(K, 4))
    return replace(surface, depth_sigma=speckled((RADII < 90) & ~nostril | tuft | lobe))


def assert_is_one_disc(path):
    mesh = trimesh.load_mesh(path, process=False)
    assert mesh.body_count == 1 and mesh.euler_number == 1
    return mesh


def test_one_piece_with_a_smooth_outline_is_left(rig, tmp_path):
    write_surface(tmp_path / "result/result.npz", head())
    status, said, complained = rig("export", tmp_path, tmp_path / "depth.tif", "--trim", "1")
    assert status == 0 and "took 67%" in " ".join(said.split()), said + complained
    kept = np.isfinite(tifffile.imread(tmp_path / "depth.tif"))
    assert kept[RADII < 86].all() and not kept[RADII > 98].any()  # the votes are smoothed over 5.5 pixels


@pytest.mark.parametrize(("name", "asset"), [("a.ply", False), ("a.glb", True)])
def test_meshes_are_trimmed(tmp_path, name, asset):
    export(head(), tmp_path / name, trim=1, asset=asset)
    width = assert_is_one_disc(tmp_path / name).extents[0] * (1000 if asset else 1)
    assert width == pytest.approx(180 / 4, abs=1.5)


def test_a_fused_model_is_trimmed_even_if_it_was_fused_closed(tmp_path):
    model = pebble(5, closed=True)
    x, _, z = directions_of(model.vertices).T
    sure = (z > 0.2) & (z < 0.99) | (x - 0.4 * z > 1.065)
    export(replace(model, sigma=speckled(sure)), tmp_path / "a.ply", trim=1)
    mesh = assert_is_one_disc(tmp_path / "a.ply")
    assert directions_of(mesh.vertices)[:, 2].min() > 0.1 and len(mesh.vertices) > np.count_nonzero(z > 0.25)


@pytest.mark.parametrize(
    ("surface", "limit", "cause"),
    [
        (head(), 0.1, "leaves nothing.*within 3 mm"),
        (head(), 0, "not an uncertainty"),
        (head(), np.nan, "not an uncertainty"),
        (plane(), 1, "how uncertain"),
    ],
)
def test_what_cannot_be_trimmed_is_refused(tmp_path, surface, limit, cause):
    with pytest.raises(InputError, match=cause):
        export(surface, tmp_path / "a.glb", trim=limit)
    assert not list(tmp_path.iterdir())
