from dataclasses import replace

import numpy as np
import pytest

from reconstruction.meshes import decimate, printable_solid, thinned, triangulate
from tests.meshes.shapes import GRID, K, enclosed_volume, face_normals, hemisphere, hills, plane, surface_of

ROWS, COLUMNS = np.indices(GRID)
ALL_TRIANGLES = 2 * (GRID[0] - 1) * (GRID[1] - 1)


def test_vertices_lie_on_the_surface_and_faces_look_at_the_camera():
    surface = hemisphere()
    mesh = triangulate(surface)
    assert np.linalg.norm(mesh.vertices - (0, 0, 600), axis=1) == pytest.approx(25, abs=1e-3)
    assert mesh.normals == pytest.approx((mesh.vertices - (0, 0, 600)) / 25, abs=1e-4)
    assert (
        np.sum(face_normals(mesh.vertices, mesh.faces) * mesh.vertices[mesh.faces[:, 0]], axis=1) < 0
    ).all()
    assert len(mesh.vertices) > 0.99 * surface.mask.sum()
    assert len(np.unique(mesh.faces)) == len(mesh.vertices)


@pytest.mark.parametrize("tilt", [0, 45, -75])
def test_a_steep_plane_is_not_cut(tilt):
    assert len(triangulate(plane(tilt)).faces) == ALL_TRIANGLES


def test_a_steep_wall_is_not_cut_where_its_normals_are_too_flat():
    depth = 600 + 4.0 * np.clip(COLUMNS, 35, 41)
    assert len(triangulate(surface_of(depth)).faces) == ALL_TRIANGLES


@pytest.mark.parametrize("distance", [150, 1500])
@pytest.mark.parametrize("pixel_widths", [3, 200])
@pytest.mark.parametrize(
    "far", [COLUMNS > 40, ROWS > 30, ROWS > COLUMNS, np.hypot(ROWS - 30, COLUMNS - 40) > 17]
)
def test_no_triangle_bridges_a_jump(far, pixel_widths, distance):
    mesh = triangulate(surface_of(distance * (1 + far * pixel_widths / K[0, 0])))
    assert np.ptp(mesh.vertices[mesh.faces, 2], axis=1).max() == 0
    assert len(mesh.faces) > 0.96 * ALL_TRIANGLES


def test_a_jump_is_cut_even_if_the_normals_were_taken_from_it():
    normals = np.where(np.isin(COLUMNS, (40, 41))[..., None], (0.9999, 0, -0.014), (0, 0, -1))
    mesh = triangulate(surface_of(600 + 30.0 * (COLUMNS > 40), normals))
    assert np.ptp(mesh.vertices[mesh.faces, 2], axis=1).max() == 0


@pytest.mark.parametrize("missing", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_any_three_corners_make_one_triangle(missing):
    depth = np.full((2, 2), 600.0)
    depth[missing] = np.nan
    mesh = triangulate(surface_of(depth))
    assert len(mesh.faces) == 1
    assert face_normals(mesh.vertices, mesh.faces)[0, 2] < 0


@pytest.mark.parametrize("known", [ROWS < 0, ROWS == 7, (ROWS + COLUMNS) % 2 == 0])
def test_a_surface_without_neighbours_has_an_empty_mesh(known):
    mesh = triangulate(surface_of(np.where(known, 600.0, np.nan)))
    assert mesh.vertices.shape == mesh.faces.shape == mesh.colours.shape == (0, 3)


@pytest.mark.parametrize("unit", [1e-5, 1, 1e5])
def test_colours_keep_their_hue_whatever_the_unit_of_albedo(unit):
    surface = plane()
    mesh = triangulate(replace(surface, albedo=surface.albedo * unit))
    assert mesh.colours[0].tolist() == [231, 63, 63]  # sRGB of 0.8, 0.05, 0.05
    assert mesh.colours[-1].tolist() == [63, 63, 231]


def test_grey_albedo_gives_grey_colours():
    surface = plane()
    assert triangulate(replace(surface, albedo=surface.albedo[..., :1])).colours[-1].tolist() == [63, 63, 63]


def test_decimation_keeps_shape_and_colour():
    mesh = decimate(triangulate(hemisphere()), 800)
    assert 700 < len(mesh.faces) <= 800
    assert np.linalg.norm(mesh.vertices - (0, 0, 600), axis=1) == pytest.approx(25, abs=0.3)
    assert (mesh.colours[mesh.vertices[:, 1] < -2, 0] == 231).all()
    assert (mesh.colours[mesh.vertices[:, 1] > 2, 2] == 231).all()


def test_decimation_does_not_bridge_a_jump():
    mesh = decimate(triangulate(surface_of(600 + 20.0 * (ROWS > COLUMNS))), 200)
    assert len(mesh.faces) <= 200
    assert np.ptp(mesh.vertices[mesh.faces, 2], axis=1).max() < 1e-3


def test_thinning_keeps_points_where_they_are():
    surface = hills()
    assert thinned(surface, 600).points() == pytest.approx(surface.points()[::3, ::3])


def test_averaged_thinning_shows_no_false_grooves_and_bridges_no_jump():
    land = 600 + 20.0 * (ROWS > 30)
    grooved = surface_of(land + 0.2 * np.sin(2 * np.pi * COLUMNS / 3.3))
    skipped, averaged = (thinned(grooved, 600, averaged=on).depth - land[::3, ::3] for on in (False, True))
    assert np.ptp(skipped[1:9, 1:-1]) > 0.35 and np.ptp(averaged[1:9, 1:-1]) < 0.02
    assert np.abs(averaged).max() < 0.201


def test_the_solid_under_a_plane_is_a_slab():
    vertices, faces = printable_solid(plane(), base=3)
    area = 80 * 600 / K[0, 0] * 60 * 600 / K[1, 1]
    assert enclosed_volume(vertices, faces) == pytest.approx(area * 200 * ((603 / 600) ** 3 - 1), rel=1e-4)
    assert sorted(set(vertices[:, 2].tolist())) == [0, 3]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("faces", [None, 2000])
def test_a_solid_is_watertight_around_holes_islands_and_jumps(seed, faces):
    depth = hills().depth + 15 * (ROWS > COLUMNS)
    depth[np.random.default_rng(seed).random(GRID) < 0.04 * seed] = np.nan
    vertices, triangles = printable_solid(surface_of(depth), 2, faces)
    assert enclosed_volume(vertices, triangles) > 0
    assert len(np.unique(vertices, axis=0)) == len(vertices)
    base = triangles[(vertices[triangles, 2] == 0).all(axis=1)]
    assert (face_normals(vertices, base)[:, 2] < 0).all()
