import struct
import zlib
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image

from reconstruction.errors import InputError
from reconstruction.exporting import export
from reconstruction.files.result import write_surface
from tests.meshes.shapes import hemisphere

BALL = hemisphere()
TOP, RIGHT, MIDDLE, OUTSIDE = (10, 40), (30, 60), (30, 40), (0, 0)


def read_png(path):
    """A 16-bit RGB PNG, decoded from the specification."""
    content, at, chunks = path.read_bytes(), 8, {}
    while at < len(content):
        (length,) = struct.unpack_from(">I", content, at)
        body = content[at + 4 : at + 8 + length]
        assert struct.unpack_from(">I", content, at + 8 + length) == (zlib.crc32(body),)
        chunks[body[:4]] = chunks.get(body[:4], b"") + body[4:]
        at += length + 12
    width, height, bits, colour_type = struct.unpack_from(">IIBB", chunks[b"IHDR"])
    assert (bits, colour_type) == (16, 2)
    lines = np.frombuffer(zlib.decompress(chunks[b"IDAT"]), np.uint8).reshape(height, -1)
    pixels = np.zeros((height + 1, width + 1, 6), int)
    for y, x in np.ndindex(height, width):
        near = left, up, corner = np.array([pixels[y + 1, x], pixels[y, x + 1], pixels[y, x]])
        paeth = np.choose(np.abs(left + up - corner - near).argmin(axis=0), near)
        guess = (0, left, up, (left + up) // 2, paeth)[lines[y, 0]]
        pixels[y + 1, x + 1] = (lines[y, 1 + 6 * x : 7 + 6 * x] + guess) % 256
    return (256 * pixels[1:, 1:, ::2] + pixels[1:, 1:, 1::2]) / 65535, chunks[b"tEXt"].decode()


@pytest.mark.parametrize(("convention", "name", "up"), [(None, "OpenGL", 1), ("directx", "DirectX", -1)])
def test_normal_map_of_a_hemisphere(tmp_path, convention, name, up):
    said = export(BALL, tmp_path / "ball.png", convention=convention)
    values, description = read_png(tmp_path / "ball.png")
    normals = 2 * values - 1
    assert name in said
    assert name in description
    assert normals[MIDDLE] == pytest.approx([0, 0, 1], abs=1e-4)
    assert normals[OUTSIDE] == pytest.approx([0, 0, 1], abs=1e-4)
    assert normals[RIGHT][0] > 0.7
    assert normals[TOP][1] * up > 0.7
    assert np.abs(normals[BALL.mask]) == pytest.approx(np.abs(BALL.normals[BALL.mask]), abs=2e-5)


def test_float_normals(tmp_path):
    export(BALL, tmp_path / "Normals.TIFF")
    normals = cv2.imread(str(tmp_path / "Normals.TIFF"), cv2.IMREAD_UNCHANGED)[..., ::-1]
    np.testing.assert_array_equal(normals, BALL.normals * (1, -1, -1))


def test_depth_is_exact(tmp_path):
    export(BALL, tmp_path / "ball.tif")
    np.testing.assert_array_equal(Image.open(tmp_path / "ball.tif"), BALL.depth)


def test_albedo_is_srgb_in_png_and_unscaled_in_tiff(tmp_path):
    dim = replace(BALL, albedo=BALL.albedo / 1000)
    export(dim, tmp_path / "albedo.png")
    export(dim, tmp_path / "colour.tif", map="albedo")
    assert read_png(tmp_path / "albedo.png")[0][TOP] == pytest.approx([0.9063, 0.2478, 0.2478], abs=1e-4)
    np.testing.assert_array_equal(cv2.imread(str(tmp_path / "colour.tif"), -1)[..., ::-1], dim.albedo)


def test_maps_of_one_channel(tmp_path):
    export(BALL, tmp_path / "confidence.png")
    assert np.array(Image.open(tmp_path / "confidence.png")) / 65535 == pytest.approx(
        BALL.confidence, abs=1e-5
    )
    export(replace(BALL, albedo=BALL.albedo[..., :1]), tmp_path / "albedo.tif")
    np.testing.assert_array_equal(Image.open(tmp_path / "albedo.tif"), BALL.albedo[..., 0])
    with pytest.raises(InputError, match="no confidence"):
        export(replace(BALL, confidence=None), tmp_path / "confidence.tif")


def test_the_command_takes_a_capture_folder_and_says_what_it_wrote(rig, tmp_path):
    write_surface(tmp_path / "result" / "result.npz", BALL)
    status, said, complained = rig(
        "export", tmp_path, tmp_path / "new folder" / "n.png", "--convention", "directx"
    )
    assert status == 0, complained
    assert "DirectX" in said
    assert read_png(tmp_path / "new folder" / "n.png")[0][TOP][1] < 0.15


def test_the_command_says_how_to_get_a_result(rig, tmp_path):
    status, _, complained = rig("export", tmp_path, tmp_path / "ball.ply")
    assert status == 1
    assert f"{tmp_path} holds no result.npz" in complained
    assert "rig reconstruct" in complained


@pytest.mark.parametrize("name", ["gloss.png", "Face Height.png", "height.tif", "coin_AO.png"])
def test_a_map_that_a_result_lacks_is_refused_and_not_given_as_another(tmp_path, name):
    with pytest.raises(InputError, match="which a result does not hold"):
        export(BALL, tmp_path / name)
    assert not list(tmp_path.iterdir())
    assert "normals" in export(BALL, tmp_path / name, map="normals")


@pytest.mark.parametrize(("name", "held"), [("basecolor.png", "albedo"), ("Joao specimen.png", "normals")])
def test_other_names_choose_a_map(tmp_path, name, held):
    assert held in export(BALL, tmp_path / name)
