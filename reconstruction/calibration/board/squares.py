"""Reading the brightness of the checkerboard's squares."""

import itertools
import math
from dataclasses import dataclass

import cv2
import numpy as np

from reconstruction.calibration.burst import Burst, inside, sample
from reconstruction.model import Bools, Floats
from reconstruction.model.targets import Board

USED_PART = 0.6  # of a square's side; the rest is left to blur and ink
LARGEST_PATCH = 16.0  # mm over which light is even enough for its mean to stand for its middle
_OUTLINE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


@dataclass(frozen=True, eq=False)
class WhitePatches:
    """The middles of the white squares in one pose."""

    places: Floats  # (n, 2) mm, board frame
    outlines: Floats  # (n, 4, 2) pixels
    values: Floats  # (m, n, 3) mean image value less the dark frame's
    clipped: Bools  # (m, n)
    ink: Floats  # (m, n) the same, in grey, of the black squares on either side


class Squares:
    """The squares of a board whose inner corners (rows, columns, 2) were found."""

    def __init__(self, corners: Floats, board: Board) -> None:
        self.board = board
        self.corners = corners
        # Column and row of each square's middle, in squares from the first corner.
        self.middles = np.indices((board.rows + 1, board.columns + 1))[::-1].transpose(1, 2, 0) - 0.5

    def pixels(self, places: Floats) -> Floats:
        """Pixels (a, b, 2) of places (a, b, 2), through the homography of the square nearest each row."""
        last = np.array([self.board.columns - 2, self.board.rows - 2])
        cells = np.clip(np.floor(places.mean(axis=1)).astype(int), 0, last)
        unit_square = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], np.float32)
        pixels = []
        for (column, row), group in zip(cells, places, strict=True):
            seen = self.corners[row : row + 2, column : column + 2].reshape(4, 2).astype(np.float32)
            homography = cv2.getPerspectiveTransform(unit_square, seen)
            pixels.append(cv2.perspectiveTransform((group - (column, row))[None], homography)[0])
        return np.array(pixels)

    def contrasts(self, frames: list[Floats]) -> Floats:
        """(m, rows, columns) per grey frame and corner, its even squares less its odd ones."""
        pixels = self.pixels(self.middles.reshape(-1, 1, 2) + _lattice(0.4, 5))
        shape = self.middles.shape[:2]
        signs = 1 - 2 * (np.indices(shape).sum(axis=0) % 2)
        signed = np.array([sample(frame, pixels).mean(axis=1).reshape(shape) * signs for frame in frames])
        return (signed[:, 1:, 1:] + signed[:, 1:, :-1] + signed[:, :-1, 1:] + signed[:, :-1, :-1]) / 2

    def open_side(self, image: Floats) -> tuple[int, int] | None:
        """The axis of `corners` and its end (0 or -1) beyond which the pattern goes on, if there is one."""
        for axis, end in itertools.product((0, 1), (0, -1)):
            edge = self.middles.take(end, axis)
            outwards = edge - self.middles.take(-2 if end else 1, axis)
            rows = [self.pixels(row[:, None] + _lattice(0.3, 3)) for row in (edge, edge + outwards)]
            if inside(rows[1], image.shape).all():
                last, beyond = (np.diff(sample(image, row).mean(axis=1)) for row in rows)
                if np.mean(-beyond * last > 0.4 * last**2) > 0.8:
                    return axis, end
        return None

    def white_patches(self, burst: Burst, *, even_is_white: bool) -> WhitePatches:
        white = self.middles[(np.indices(self.middles.shape[:2]).sum(axis=0) % 2 == 0) == even_is_white]
        parts = math.ceil(USED_PART * self.board.square / LARGEST_PATCH)
        places = (white[:, None] + _lattice(USED_PART, parts)).reshape(-1, 1, 2)
        side = USED_PART / parts
        outlines = self.pixels(places + side * _OUTLINE)
        seen = inside(outlines, burst.shape).all(axis=1)
        places, outlines = places[seen], outlines[seen]
        width = np.linalg.norm(np.diff(outlines, axis=1), axis=-1).max()
        pixels = self.pixels(places + _lattice(side, min(math.ceil(width), 100)))

        def means(image: Floats, pixels: Floats) -> Floats:
            return sample(image, pixels).reshape(*pixels.shape[:2], -1).mean(axis=1, dtype=float)

        def lit_means(pixels: Floats) -> Floats:
            values = np.array([means(photograph.pixels, pixels) for photograph in burst.lit])
            return values if burst.dark is None else values - means(burst.dark.pixels, pixels)

        beside = self._black_beside(places)
        ink = [lit_means(self.pixels(middles + _lattice(side / 2, 8))) for middles in beside]
        # Leaving out only its clipped pixels would darken a patch, so all of it goes. One hot pixel may stay.
        clipped = np.array(
            [means(photograph.clipped.astype(np.float32), pixels)[:, 0] > 0.01 for photograph in burst.lit]
        )
        colours = np.broadcast_to(lit_means(pixels), (*clipped.shape, 3))
        return WhitePatches(
            self.board.millimetres(places[:, 0]), outlines, colours, clipped, np.mean(ink, axis=(0, 3))
        )

    def _black_beside(self, places: Floats) -> list[Floats]:
        """Places (n, 1, 2) one square to the right and left, or below and above at the board's ends."""
        last = np.array([self.board.columns, self.board.rows])
        step = np.where((places[..., :1] > 0) & (places[..., :1] < last[0] - 1), (1, 0), (0, 1))
        pair = places + step, places - step
        on_board = [((side > -1) & (side < last)).all(axis=-1, keepdims=True) for side in pair]
        return [np.where(on_board[0], *pair), np.where(on_board[1], *pair[::-1])]


def _lattice(side: float, count: int) -> Floats:
    """The middles (count², 2) of the cells of a square about the origin."""
    return ((np.indices((count, count)).reshape(2, -1).T + 0.5) / count - 0.5) * side
