"""Solids for printing, read back as a slicer reads them."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.ndimage import gaussian_filter
from scipy.spatial import Delaunay, KDTree

from reconstruction import export
from reconstruction.errors import InputError
from reconstruction.meshes.crossings import crossing_faces
from tests.exports.reading import program, read_stl
from tests.meshes.models import AXES, CENTRE, UP, pebble
from tests.meshes.shapes import GRID, enclosed_volume, face_normals, surface_of


def pierced(vertices, faces):
    """The faces that an edge passes through, by Möller and Trumbore's test of every pair that is near."""
    edges = np.unique(np.sort(faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    ends, corners = vertices[edges].astype(float), vertices[faces].astype(float)
    low, high = corners.min(axis=1), corners.max(axis=1)
    near = np.ones((len(edges), len(faces)), bool)
    for axis in range(3):
        along = ends[:, :, axis, None]
        near &= (along.min(axis=1) <= high[:, axis]) & (along.max(axis=1) >= low[:, axis])
    edge, face = np.nonzero(near)
    apart = (edges[edge, :, None] != faces[face, None]).all(axis=(1, 2))
    (p, q), (a, b, c) = ends[edge[apart]].swapaxes(0, 1), corners[face[apart]].swapaxes(0, 1)
    systems = np.stack([p - q, b - a, c - a], axis=2)
    askew = np.abs(np.linalg.det(systems)) > 1e-6 * np.linalg.norm(systems, axis=1).prod(axis=1)
    t, u, v = np.linalg.solve(systems[askew], (p - a)[askew, :, None])[..., 0].T
    return np.unique(face[apart][askew][(t > 0) & (t < 1) & (u > 0) & (v > 0) & (u + v < 1)])


def assert_printable(path):
    """Returns the area of its foot."""
    vertices, faces = read_stl(path)
    assert enclosed_volume(vertices, faces) > 0 and not len(pierced(vertices, faces))
    assert vertices[:, 2].min() == 0
    foot = faces[(vertices[faces, 2] == 0).all(axis=1)]
    areas = -face_normals(vertices, foot)[:, 2] / 2
    assert areas.min() > 0
    centre = trimesh.Trimesh(vertices, faces).center_mass
    assert Delaunay(vertices[np.unique(foot), :2]).find_simplex(centre[:2]) >= 0
    return areas.sum()


def crag(seed):
    """Rough, with cliffs, a ragged outline, holes and islands."""
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(3, *GRID)), (0, 2.5, 2.5))
    relief, cliffs, gaps = noise / noise.std()
    return surface_of(np.where(gaps < 0.9, 600 + 4 * relief + 15 * (cliffs > 0.5), np.nan))


def crumpled():
    """Some vertices have slid over their neighbours, as in a crease between two views."""
    model = pebble(3)
    vertices, (one, other) = model.vertices.copy(), model.faces[::60, :2].T
    vertices[one] += 1.6 * (vertices[other] - vertices[one]) + 0.3 * model.normals[one]
    return replace(model, vertices=vertices)


def leaning():
    model = pebble(3)
    return replace(
        model, vertices=model.vertices + np.outer((model.vertices - CENTRE) @ UP, 1.5 * AXES[:, 0])
    )


def dented():
    """Its sole is hollow in the middle."""
    model = pebble(3)
    heights = (model.vertices - CENTRE) @ UP
    return replace(model, vertices=model.vertices + np.outer(2 * (-32 - heights).clip(0), UP))


CASES = {
    **{f"crag {faces}": (crag(faces), {"base": 2, "faces": faces}) for faces in (100, 700, 1500)},
    "crumpled": (crumpled(), {}),
    "crumpled and decimated": (crumpled(), {"faces": 400}),
    "leaning": (leaning(), {}),
    "dented": (dented(), {}),
    "on a plinth": (dented(), {"base": 3}),
}


def test_crossings_are_found_where_they_are():
    model = crumpled()
    found, expected = crossing_faces(model.vertices, model.faces), pierced(model.vertices, model.faces)
    assert len(expected) > 10 and found[expected].all() and found.sum() <= 3 * len(expected)
    assert not crossing_faces(pebble(3).vertices, model.faces).any()


@pytest.mark.parametrize("case", CASES)
def test_a_solid_stands_on_a_flat_foot_and_does_not_cross_itself(tmp_path, case):
    scan, options = CASES[case]
    said = export(scan, tmp_path / "a.stl", **options)
    assert assert_printable(tmp_path / "a.stl") > 100
    assert ("topple" in said) == (case == "leaning")


def test_a_plinth_raises_the_model_by_its_thickness_and_encloses_no_bubble(tmp_path):
    export(dented(), tmp_path / "bare.stl")
    export(dented(), tmp_path / "a.stl", base=3)
    (bare, _), (raised, faces) = read_stl(tmp_path / "bare.stl"), read_stl(tmp_path / "a.stl")
    assert KDTree(bare).query(raised[raised[:, 2] > 3] - (0, 0, 3))[0].max() < 1e-4
    assert trimesh.Trimesh(raised, faces).body_count == 1


def stacked(rise):
    one = pebble(3)
    doubled = {name: np.concatenate([getattr(one, name)] * 2) for name in ("normals", "albedo", "seen")}
    faces = np.vstack([one.faces, one.faces + len(one.vertices)])
    return replace(one, vertices=np.vstack([one.vertices, one.vertices + rise * UP]), faces=faces, **doubled)


def test_a_part_in_the_air_is_mentioned(tmp_path):
    assert "supports" in export(stacked(120), tmp_path / "a.stl")
    assert "supports" not in export(pebble(2), tmp_path / "a.stl")


def test_what_smoothing_cannot_part_is_refused(tmp_path):
    with pytest.raises(InputError, match="passes through itself"):
        export(stacked(30), tmp_path / "a.stl")
    assert not list(tmp_path.iterdir())


@pytest.mark.thorough
@pytest.mark.parametrize("case", CASES)
def test_prusa_slicer_has_nothing_to_repair(tmp_path, case):
    scan, options = CASES[case]
    export(scan, path := tmp_path / "a.stl", **options)
    slicer = [program("prusa-slicer"), "--datadir", tmp_path, path]
    told = subprocess.check_output([*slicer, "--info"], text=True)
    assert "manifold = yes" in told
    assert not [word for word in ("fixed", "removed", "reversed", "degenerate", "backwards") if word in told]
    subprocess.run([*slicer, "--export-gcode", "--fill-density", "0"], check=True, capture_output=True)
    assert path.with_suffix(".gcode").stat().st_size > 10_000
