import gc
import struct
import tracemalloc
import zlib

import cv2
import numpy as np
import OpenEXR
import pytest
import tifffile
from PIL import Image, PngImagePlugin

from reconstruction.errors import InputError
from reconstruction.files.photographs import read_header, read_mask, read_photograph
from tests.inputs.samples import FRAMES, MASK, levels, write_dng, write_picture

RGB = FRAMES[0]
GREY = RGB[..., 1]
GREY3 = np.dstack([GREY] * 3)
OPAQUE = np.ones_like(GREY)


def turned_exif():
    exif = Image.Exif()
    exif[274] = 6
    return exif


def tiff(path, values, **options):
    tifffile.imwrite(path, values, photometric="rgb" if values.ndim == 3 else "minisblack", **options)


def with_preview(path):
    with tifffile.TiffWriter(path) as file:
        file.write(levels(RGB[::4, ::4], np.uint8), subfiletype=1)
        file.write(levels(RGB))


def exr(path, **channels):
    OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION}, channels).write(str(path))


# name: how to write it, what it holds, and the tolerance
FORMS = {
    "16-bit.png": (lambda p: write_picture(p, levels(RGB)), RGB, 1e-5),
    "8-bit.PNG": (lambda p: write_picture(p, levels(RGB, np.uint8)), RGB, 2e-3),
    "grey.png": (lambda p: write_picture(p, levels(GREY)), GREY, 1e-5),
    "alpha.png": (lambda p: write_picture(p, levels(np.dstack([RGB, OPAQUE]))), RGB, 1e-5),
    "grey alpha.png": (lambda p: Image.fromarray(levels(GREY, np.uint8)).convert("LA").save(p), GREY, 2e-3),
    "turned.png": (lambda p: Image.fromarray(levels(GREY)).save(p, exif=turned_exif()), GREY, 1e-5),
    "16-bit é.tif": (lambda p: tiff(p, levels(RGB)), RGB, 1e-5),
    "big-endian.TIFF": (lambda p: tiff(p, levels(RGB), byteorder=">"), RGB, 1e-5),
    "planar.tif": (lambda p: tiff(p, levels(RGB).transpose(2, 0, 1), planarconfig="separate"), RGB, 1e-5),
    "float.tif": (lambda p: tiff(p, RGB.astype(np.float32), compression="zlib"), RGB, 1e-7),
    "half.tif": (lambda p: tiff(p, GREY.astype(np.float16)), GREY, 2e-4),
    "double.tif": (lambda p: tiff(p, RGB), RGB, 1e-7),
    "lzw.tif": (lambda p: write_picture(p, levels(RGB)), RGB, 1e-5),
    "turned.tif": (lambda p: tiff(p, levels(RGB), extratags=[(274, "H", 1, 6)]), RGB, 1e-5),
    "turned lzw.tif": (
        lambda p: Image.fromarray(levels(GREY)).save(p, compression="tiff_lzw", tiffinfo={274: 3}),
        GREY,
        1e-5,
    ),
    "planar lzw.tif": (
        lambda p: tiff(p, levels(RGB).transpose(2, 0, 1), planarconfig="separate", compression="lzw"),
        RGB,
        1e-5,
    ),
    "grey alpha lzw.tif": (
        lambda p: tifffile.imwrite(
            p,
            levels(np.dstack([GREY, OPAQUE])),
            photometric="minisblack",
            extrasamples=[2],
            compression="lzw",
        ),
        GREY,
        1e-5,
    ),
    "white is zero.tif": (lambda p: tifffile.imwrite(p, ~levels(GREY), photometric="miniswhite"), GREY, 1e-5),
    "predicted half.tif": (
        lambda p: tiff(p, RGB.astype(np.float16), compression="zlib", predictor=3),
        RGB,
        2e-4,
    ),
    "tiled zstd.tif": (
        lambda p: tiff(p, levels(RGB), compression="zstd", tile=(32, 32), bigtiff=True),
        RGB,
        1e-5,
    ),
    "packbits.tif": (lambda p: tiff(p, levels(RGB), compression="packbits"), RGB, 1e-5),
    "12-bit.tif": (lambda p: tiff(p, np.rint(GREY * 4095).astype(np.uint16), bitspersample=12), GREY, 2e-4),
    "32-bit.tif": (lambda p: tiff(p, levels(GREY, np.uint32)), GREY, 1e-6),
    "ycbcr.tif": (lambda p: Image.fromarray(levels(RGB, np.uint8)).convert("YCbCr").save(p), RGB, 0.013),
    "palette.tif": (lambda p: Image.fromarray(levels(GREY, np.uint8)).convert("P").save(p), GREY3, 2e-3),
    "preview first.tif": (with_preview, RGB, 1e-5),
    "with camera tags.tif": (lambda p: tiff(p, levels(RGB), extratags=[(271, "s", 0, "Canon")]), RGB, 1e-5),
    "colour.bmp": (lambda p: write_picture(p, levels(RGB, np.uint8)), RGB, 2e-3),
    "grey.bmp": (lambda p: write_picture(p, levels(GREY, np.uint8)), GREY, 2e-3),
    "16-bit.ppm": (lambda p: write_picture(p, levels(RGB)), RGB, 1e-5),
    "float.pfm": (lambda p: write_picture(p, RGB.astype(np.float32)), RGB, 1e-7),
    "float.exr": (lambda p: exr(p, RGB=RGB.astype(np.float32)), RGB, 1e-7),
    "half grey.exr": (lambda p: exr(p, Y=GREY.astype(np.float16)), GREY, 2e-4),
    "layered.exr": (
        lambda p: exr(p, **{f"View.Combined.{c}": np.float32(RGB[..., i]) for i, c in enumerate("RGB")}),
        RGB,
        1e-7,
    ),
    "really a png.CR2": (lambda p: Image.fromarray(levels(GREY)).save(p, "PNG"), GREY, 1e-5),
    "really a tiff.NEF": (lambda p: tiff(p, levels(RGB), extratags=[(271, "s", 0, "Nikon")]), RGB, 1e-5),
    "really a dng.tif": (lambda p: write_dng(p, RGB), RGB, 1e-4),
    "no extension": (lambda p: tiff(p, levels(RGB)), RGB, 1e-5),
    "really a png.tif": (lambda p: Image.fromarray(levels(GREY)).save(p, "PNG"), GREY, 1e-5),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_values(tmp_path, name):
    write, expected, tolerance = FORMS[name]
    write(tmp_path / name)
    photograph = read_photograph(tmp_path / name)
    np.testing.assert_allclose(photograph.pixels, np.atleast_3d(expected), atol=tolerance)
    assert photograph.pixels.dtype == np.float32
    assert not photograph.warnings and not photograph.clipped.any()


def test_jpeg_is_decoded_from_srgb_unturned_with_a_warning(tmp_path):
    steps = np.repeat(np.array([[0, 10, 128, 188, 255]], np.uint8), 16, axis=1).repeat(16, axis=0)
    Image.fromarray(steps).save(tmp_path / "a.JPG", quality=100, exif=turned_exif())
    photograph = read_photograph(tmp_path / "a.JPG")
    np.testing.assert_allclose(photograph.pixels[8, 8::16, 0], [0, 0.003035, 0.21586, 0.50289, 1], atol=1e-5)
    assert photograph.clipped[8, 8::16].tolist() == [False] * 4 + [True]
    assert "JPEG" in photograph.warnings[0]


def test_a_png_that_calls_itself_srgb_is_warned_of(tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"sRGB", b"\0")
    Image.fromarray(levels(RGB, np.uint8)).save(tmp_path / "a.png", pnginfo=chunks)
    assert "tagged as sRGB" in read_photograph(tmp_path / "a.png").warnings[0]


@pytest.mark.parametrize("ceiling", [65535, 16383, 4095, 11536])
def test_clipping_is_found_wherever_the_data_ends(tmp_path, ceiling):
    wanted = RGB / RGB.max() * 1.3 * ceiling
    path = write_picture(tmp_path / "a.png", np.minimum(wanted, ceiling).astype(np.uint16))
    clipped = read_photograph(path).clipped
    assert clipped[wanted.max(axis=2) >= ceiling].all()
    assert not clipped[wanted.max(axis=2) < 0.99 * ceiling].any()


def test_a_tiny_highlight_at_the_14_bit_maximum_is_clipped(tmp_path):
    picture = levels(RGB / 4)
    picture[30, 40:42] = 16383
    assert read_photograph(write_picture(tmp_path / "a.png", picture)).clipped.sum() == 2


def test_a_flat_picture_is_not_a_plateau(tmp_path):
    assert not read_photograph(write_picture(tmp_path / "a.png", levels(MASK * 0.4))).clipped.any()


def test_floats_that_are_not_numbers_are_left_out(tmp_path):
    values = RGB.astype(np.float32)
    values[3, 4, 0], values[5, 6, 2] = np.nan, np.inf
    tiff(tmp_path / "a.tif", values)
    photograph = read_photograph(tmp_path / "a.tif")
    assert np.argwhere(photograph.clipped).tolist() == [[3, 4], [5, 6]]
    assert np.isfinite(photograph.pixels).all()


BYTES = MASK.astype(np.uint8) * 255
CLEAR_EDGE = np.pad(np.full_like(BYTES, 255)[:, 1:], ((0, 0), (0, 1)))  # a layer one pixel off the canvas
MASKS = {
    "1-bit.png": lambda p: Image.fromarray(MASK).save(p),
    "1-bit.tif": lambda p: Image.fromarray(MASK).save(p),
    "fax.tif": lambda p: Image.fromarray(MASK).save(p, compression="group4"),
    "zero and one.png": lambda p: write_picture(p, MASK.astype(np.uint8)),
    "16-bit.png": lambda p: write_picture(p, levels(MASK * 1.0)),
    "palette.png": lambda p: Image.fromarray(BYTES).convert("RGB").quantize(2).save(p, bits=2),
    "red.png": lambda p: write_picture(p, np.dstack([BYTES, 0 * BYTES, 0 * BYTES])),
    "opaque.png": lambda p: write_picture(p, np.dstack([BYTES] * 3 + [BYTES | 255])),
    "cut out.png": lambda p: write_picture(p, np.dstack([255 - BYTES] * 3 + [BYTES])),
    "float.tif": lambda p: tiff(p, MASK.astype(np.float32)),
    "32-bit.tif": lambda p: tiff(p, MASK.astype(np.int32)),
    "clear edge.png": lambda p: write_picture(p, np.dstack([BYTES] * 3 + [CLEAR_EDGE])),
    "alpha lzw.tif": lambda p: Image.fromarray(np.dstack([0 * BYTES, BYTES])).save(p, compression="tiff_lzw"),
    "clear palette.png": lambda p: Image.fromarray(BYTES).convert("P").save(p, transparency=0),
    "red on white.png": lambda p: write_picture(p, np.dstack([BYTES | 255, 255 - BYTES, 255 - BYTES])),
    "red on the photograph.png": lambda p: write_picture(
        p, np.where(MASK[..., None], np.uint8([255, 0, 0]), levels(0.1 + RGB[::-1, ::-1], np.uint8))
    ),
    "white is zero.tif": lambda p: tifffile.imwrite(p, ~MASK, photometric="miniswhite"),
    "1-bit.bmp": lambda p: Image.fromarray(MASK).save(p),
    "1-bit.pbm": lambda p: Image.fromarray(MASK).save(p),
    "mask.gif": lambda p: Image.fromarray(BYTES).save(p),
    "mask.webp": lambda p: Image.fromarray(BYTES).save(p, lossless=True),
    "lossy.jpg": lambda p: Image.fromarray(BYTES).save(p, quality=80),
}


@pytest.mark.parametrize("name", MASKS)
def test_masks_of_any_depth(tmp_path, name):
    MASKS[name](tmp_path / name)
    np.testing.assert_array_equal(read_mask(tmp_path / name), MASK)


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.jpg", "a.bmp", "a.ppm"])
@pytest.mark.parametrize("kept", [0, 0.05, 0.5, 0.97])
def test_a_truncated_picture_is_named(tmp_path, name, kept):
    path = write_picture(tmp_path / name, levels(RGB, np.uint8))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=f"{name} is truncated"):
        read_photograph(path)


@pytest.mark.parametrize("kept", [0.05, 0.5, 0.97])
def test_a_truncated_exr_is_named(tmp_path, kept):
    path = tmp_path / "a.exr"
    exr(path, RGB=RGB.astype(np.float32))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=r"a\.exr is truncated"):
        read_photograph(path)


def test_what_is_not_rgb_or_not_readable_is_called_by_its_name(tmp_path):
    Image.new("CMYK", (8, 8)).save(tmp_path / "a.tif")
    (tmp_path / "b.jpg").write_bytes(b"\0\0\0\x18ftypheic" + bytes(40))
    for name, message in (("a.tif", "but CMYK"), ("b.jpg", "in the format HEIC")):
        with pytest.raises(InputError, match=message):
            read_photograph(tmp_path / name)


def test_an_enormous_picture_is_refused_from_its_header(tmp_path):
    content = write_picture(tmp_path / "a.png", levels(GREY)).read_bytes()
    header = b"IHDR" + struct.pack(">II", 60000, 50000) + content[24:29]
    (tmp_path / "a.png").write_bytes(
        content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:]
    )
    for read in (read_header, read_photograph, read_mask):
        with pytest.raises(InputError, match="60000x50000 pixels; the limit is 160 million"):
            read(tmp_path / "a.png")


@pytest.mark.parametrize("suffix", ["tif", "png", "jpg", "bmp"])
def test_a_file_is_not_kept_in_memory_once_it_is_decoded(tmp_path, suffix):
    """Fifty large frames would take gigabytes before the garbage collector came round."""
    path = tmp_path / f"noise.{suffix}"
    cv2.imwrite(str(path), np.random.default_rng(0).integers(0, 255, (1000, 1500, 3), np.uint8))
    read_photograph(path)
    gc.disable()
    tracemalloc.start()
    try:
        read_photograph(path)
        assert tracemalloc.get_traced_memory()[0] < path.stat().st_size / 5
    finally:
        tracemalloc.stop()
        gc.enable()
