"""A plate whose normals and size are known, and how to read a relit picture from the screen."""

import io
import re

import numpy as np
from PIL import Image
from scipy import ndimage

from reconstruction.model import Surface
from tests.console.driving import until

DISTANCE, PIXEL_MM = 500.0, 0.1
SQUARE_MM = 20.0
# Squares by their colour's strongest channel, and where each leans: right and down.
LEANS = {"left": (-0.5, 0.0), "up": (0.0, -0.5)}


def plate(width, height):
    """Grey, and flat but for a red square that leans left, a green one that leans up, and blue grooves.

    The grooves are two pixels apart, in the very middle, so only the finest detail shows them.
    """
    normals = np.zeros((height, width, 3), np.float32)
    albedo = np.full((height, width, 3), 0.5, np.float32)
    side, top = round(SQUARE_MM / PIXEL_MM), height // 2 - round(SQUARE_MM / PIXEL_MM / 2)
    red, blue, green = (
        np.s_[top : top + side, left : left + side] for left in width // 2 + np.array([-3, -1, 1]) * side // 2
    )
    normals[red][..., :2], normals[green][..., :2] = LEANS["left"], LEANS["up"]
    normals[blue][:, ::2, 0], normals[blue][:, 1::2, 0] = 0.5, -0.5
    albedo[red], albedo[green], albedo[blue] = 0.45 * np.eye(3) + 0.05
    normals[..., 2] = -np.sqrt(1 - normals[..., 0] ** 2 - normals[..., 1] ** 2)
    K = np.array([[DISTANCE / PIXEL_MM, 0, width / 2], [0, DISTANCE / PIXEL_MM, height / 2], [0, 0, 1]])
    return Surface(np.full((height, width), DISTANCE, np.float32), normals, albedo, K)


class Relit:
    """The picture, as a user sees and handles it."""

    def __init__(self, page):
        self.page, self.canvas = page, page.locator("canvas[aria-label^='The surface']")
        self.canvas.scroll_into_view_if_needed()

    def seen(self):
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return np.asarray(Image.open(io.BytesIO(self.canvas.screenshot())).convert("RGB"), int)

    def said(self, pattern):
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return float(re.search(pattern, self.canvas.get_attribute("aria-label"))[1])

    def elevation(self):
        return self.said(r"(\d+)°")

    def at(self, right, down):
        """A place on the page, from the middle, in halves of the picture's shorter side."""
        box = self.canvas.bounding_box()
        half = min(box["width"], box["height"]) / 2
        return box["x"] + box["width"] / 2 + right * half, box["y"] + box["height"] / 2 + down * half

    def drags(self, *to):
        self.page.mouse.move(*self.at(0, 0))
        self.page.mouse.down()
        self.page.mouse.move(*self.at(*to))
        self.page.mouse.up()

    def square(self, channel):
        """Rows and columns of that colour's. It needs colour, and some light on it."""
        picture = self.seen()
        patches, _ = ndimage.label(picture[..., channel] > 1.5 * np.delete(picture, channel, 2).max(axis=2))
        return ndimage.find_objects(patches)[np.bincount(patches.flat)[1:].argmax()]

    def square_mm(self, channel=2):
        """Its width, by the scale bar: the longest white line near the lower left corner."""
        columns = self.square(channel)[1]
        lines, _ = ndimage.label(self.seen()[-24:-12, :200].min(axis=2) > 230, [[0] * 3, [1] * 3, [0] * 3])
        bar = np.bincount(lines.flat)[1:].max()
        return (columns.stop - columns.start) / bar * self.said(r"Scale bar: ([\d.]+) mm")

    def grooves(self):
        """How many dark lines the middle has in a millimetre."""
        row = self.seen()[:, :, 2]
        row = row[len(row) // 2]
        columns = self.square(2)[1]
        row = row[columns][5:-5]
        dark = row < row.mean() - 5
        return np.count_nonzero(dark[1:] & ~dark[:-1]) / len(row) * (columns.stop - columns.start) / SQUARE_MM

    def shows_every_groove(self):
        return until(lambda: abs(self.grooves() - 0.5 / PIXEL_MM) < 0.1)
