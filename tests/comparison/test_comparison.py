import re
from dataclasses import replace

import numpy as np
import pytest
from plyfile import PlyData, PlyElement
from scipy.spatial.transform import Rotation

from reconstruction.comparison import Reference, compare
from reconstruction.errors import InputError
from reconstruction.exporting import export
from reconstruction.files.result import write_surface
from reconstruction.loading.references import read_reference
from reconstruction.meshes import printable_solid, triangulate
from tests.meshes.shapes import GRID, hemisphere, hills, plane
from tests.viewer.running import rig

HILLS = hills()
MESH = triangulate(HILLS)


def test_the_pose_of_a_closed_reference_is_found():
    vertices, faces = printable_solid(HILLS, base=25)
    turn = Rotation.from_rotvec([1.9, -0.8, 0.6])
    comparison = compare(HILLS, Reference(turn.apply(vertices) + np.array([300, -80, 40]), faces))
    moved = MESH.vertices @ comparison.transform[:3, :3].T + comparison.transform[:3, 3]
    assert moved - (300, -80, 40) == pytest.approx(turn.apply(vertices[: len(moved)]), abs=0.01)
    assert comparison.median < 0.001
    assert not comparison.warnings


def test_a_part_is_found_in_a_sparse_point_cloud():
    part = replace(HILLS, depth=np.where(np.arange(GRID[1]) < 55, HILLS.depth, np.nan))
    cloud = Rotation.from_rotvec([0, 2.5, 0]).apply(
        np.random.default_rng(0).permutation(MESH.vertices)[:1500]
    )
    comparison = compare(part, Reference(cloud))
    assert comparison.median < 0.02  # the cloud's points are 1.8 mm apart
    assert comparison.turned == pytest.approx(np.degrees(2.5), abs=0.2)


def test_a_dent_shows_in_the_error_map_and_does_not_pull_the_alignment():
    dented = plane().depth.copy()
    dented[5:25, 50:75] += 2
    corners = np.array([[-90, -90, 600], [90, -90, 600], [90, 90, 600], [-90, 90, 600]])
    comparison = compare(replace(plane(), depth=dented), Reference(corners, np.array([[0, 1, 2], [0, 2, 3]])))
    assert comparison.error_map == pytest.approx(dented - 600, abs=0.02)


def test_scale_is_fitted_only_on_request():
    larger = Reference(MESH.vertices * 1.1, MESH.faces)
    rigid, scaled = compare(HILLS, larger), compare(HILLS, larger, fit_scale=True)
    assert rigid.scale == pytest.approx(1)
    assert rigid.median > 0.1
    assert scaled.scale == pytest.approx(1.1, abs=1e-3)
    assert scaled.median < 0.005


def test_another_subject_raises_a_warning():
    ball = triangulate(hemisphere())
    assert "fits the reference poorly" in compare(HILLS, Reference(ball.vertices, ball.faces)).warnings[0]


@pytest.mark.parametrize("name", ["a.ply", "a.OBJ", "a.stl", "a.glb"])
def test_meshes_are_read_in_millimetres(tmp_path, name):
    export(HILLS, tmp_path / name)
    vertices, faces = read_reference(tmp_path / name)
    assert np.abs(vertices[faces]) == pytest.approx(np.abs(MESH.vertices[MESH.faces]), abs=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [" ", "\t", ",", ", ", ";"])
def test_text_clouds_as_people_save_them(tmp_path, encoding, separator):
    points = np.random.default_rng(0).normal(size=(12, 3))
    lines = [
        "# Zoë",
        separator.join("xyzi"),
        *(separator.join(map(str, [*point, 7])) for point in points),
        "",
    ]
    lines.append(separator.join(["nan"] * 3))
    (tmp_path / "a.xyz").write_bytes("\r\n".join(lines).encode(encoding))
    vertices, faces = read_reference(tmp_path / "a.xyz", "cm")
    assert vertices == pytest.approx(10 * points)
    assert faces is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_costs_an_obj_no_vertex(tmp_path, encoding):
    (tmp_path / "a.obj").write_text("v 0 0 1\nv 2 0 1\nv 0 3 1\nv 9 9 9\nf 1 2 3\n", encoding)
    vertices, faces = read_reference(tmp_path / "a.obj")
    assert vertices[faces].tolist() == [[[0, 0, 1], [2, 0, 1], [0, 3, 1]]]


@pytest.mark.parametrize("line", ["1,5 2,5 3,5", "1,5;2,5;3,5", "1 2", "1 2 three"])
def test_a_bad_line_of_a_cloud_is_cited(tmp_path, line):
    (tmp_path / "a.xyz").write_text("1 2 3\n" * 11 + line)
    with pytest.raises(InputError, match=r"Line 12 of .*a\.xyz"):
        read_reference(tmp_path / "a.xyz")


@pytest.mark.parametrize("name", ["a.ply", "a.stl", "a.glb"])
@pytest.mark.parametrize("part", [0, 0.3, 0.9])
def test_a_truncated_reference_is_named(tmp_path, name, part):
    export(HILLS, tmp_path / name)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(part * len(content))])
    with pytest.raises(InputError, match=name):
        read_reference(tmp_path / name)


@pytest.mark.parametrize("seed", range(3))
def test_random_text_is_read_or_refused(tmp_path, seed):
    random = np.random.default_rng(seed)
    words = ["1", "-2.5", "1e400", "nan", "x", "#", '"', ",", ";", " ", "\t", "\n", "\x00", "é"]
    for _ in range(100):
        (tmp_path / "a.xyz").write_text(
            "1 2 3\n" * 10 + "".join(random.choice(words, random.integers(12))), "utf-8"
        )
        try:
            vertices, _ = read_reference(tmp_path / "a.xyz")
        except InputError as error:
            assert "a.xyz" in error.cause
        else:
            assert np.isfinite(vertices).all()
            assert (vertices[:10] == (1, 2, 3)).all()


def test_the_command_asks_for_units_then_gives_the_median_and_a_page(tmp_path):
    checks = 0.25 * (-1.0) ** np.indices(GRID).sum(axis=0)
    write_surface(tmp_path / "result.npz", replace(plane(), depth=plane().depth + checks))
    reference = tmp_path / "<b>&.xyz"
    np.savetxt(reference, plane().points().reshape(-1, 3) / 1000)
    refused = rig("compare", tmp_path, reference)
    assert refused.returncode == 1
    assert "--units" in refused.stderr
    run = rig("compare", tmp_path, reference, "--units", "m")
    assert run.returncode == 0, run.stderr
    assert float(re.search(r"Median distance: (\S+) mm", run.stdout)[1]) == pytest.approx(0.25, abs=0.02)
    page = (tmp_path / "comparison.html").read_text("utf-8")
    assert "&lt;b&gt;&amp;.xyz" in page
    assert (page.count("<img"), page.count("<svg")) == (1, 1)


@pytest.mark.parametrize("text", [False, True])
def test_a_ply_without_faces_is_a_point_cloud(tmp_path, text):
    records = np.rec.fromarrays(MESH.vertices[:50].T, names="x,y,z")
    PlyData([PlyElement.describe(records, "vertex")], text=text).write(tmp_path / "cloud.ply")
    vertices, faces = read_reference(tmp_path / "cloud.ply")
    assert vertices == pytest.approx(MESH.vertices[:50])
    assert faces is None
