"""Correcting a capture's mask with a brush. It goes into the capture as mask.png, which every solve finds."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
from pydantic import BaseModel

from reconstruction import display
from reconstruction.correction.undistortion import LensCorrection
from reconstruction.errors import InputError, OutputError
from reconstruction.files import atomic
from reconstruction.files.manifest import EARLIER_MASKS_FOLDER, checksum
from reconstruction.files.reading import FORMAT_VERSION
from reconstruction.files.text import read_json, write_json
from reconstruction.loading.decoding import read_frames
from reconstruction.loading.masks import as_photographed
from reconstruction.loading.sources import Source, open_source
from reconstruction.loading.stacks import load_source
from reconstruction.model import Bools, Ints
from reconstruction.model.stack import MIN_MASK_PIXELS
from reconstruction.progress import silent
from rig.pipeline.earlier import earlier_request
from rig.pipeline.freshness import own_mask
from rig.pipeline.fusing import request_of_view
from rig.store.attempts import DRAFT_FILE, readable_manifest
from rig.store.scan import ScanStore, owner_of

MASK_FILE = "mask.png"


class MaskChanged(InputError):
    """The mask is no longer the one that the operator painted over."""


class FramesChanged(InputError):
    """The view was shot again, so strokes on its old frames lie in the wrong places."""


@dataclass(frozen=True)
class Stroke:
    points: Sequence[tuple[float, float]]  # from the left and the top, in parts of the width and the height
    radius: float  # in parts of the width
    adds: bool

    @property
    def is_sound(self) -> bool:
        return len(self.points) > 0 and bool(np.isfinite([*np.ravel(self.points), self.radius]).all())


def painted(before: Bools, strokes: Sequence[Stroke]) -> Bools:
    """A mask (H, W) after the strokes."""
    mask = before.astype(np.uint8)
    height, width = mask.shape
    for stroke in strokes:
        points = np.rint(np.clip(stroke.points, -1, 2) * (width, height) - 0.5).astype(np.int32)
        thickness = int(np.clip(round(2 * stroke.radius * width), 1, width))
        cv2.polylines(mask, [np.vstack([points[:1], points])], False, int(stroke.adds), thickness)
    return mask.view(bool)


class _Draft(BaseModel):
    """mask-draft.json: strokes that are painted, and not yet saved."""

    format_version: int = FORMAT_VERSION
    frames: str  # those that were painted on
    strokes: list[Stroke]


@dataclass(frozen=True, eq=False)
class MaskSheet:
    """What the operator paints on, free of distortion."""

    source: Source
    colours: Ints  # (H, W, 3) 8-bit sRGB: the subject under all LEDs
    mask: Bools  # (H, W) as a solve would use it now
    revision: str  # of the frames and the mask, when they were read
    strokes: tuple[Stroke, ...] = ()  # those that have been painted into `mask` since

    @classmethod
    def of(cls, capture: Path) -> "MaskSheet":
        revision, scan = _revision(capture), owner_of(capture)
        request = request_of_view(capture, scan, earlier_request(scan))
        source = open_source(
            capture,
            request.calibration,
            camera=request.camera,
            mask=request.mask,
            gamma=request.gamma,
            tiles=True,
        ).coarser(1)  # A mask lies on the stack's grid, however fine the result's is.
        try:
            stack = load_source(source)
            images, mask, matrix = stack.images, stack.mask, stack.colour_matrix
        except InputError:  # Perhaps it is the mask that is of no use. A bad frame fails again.
            frames = read_frames(source, LensCorrection(source.camera), None, silent)
            images, mask, matrix = (
                frames.images,
                np.zeros(frames.usable.shape[1:], bool),
                frames.colour_matrix,
            )
        balance = source.stored.calibration.leds.intensities.mean(axis=0)[: images.shape[-1]]
        blend = images.mean(axis=0) / balance.astype(np.float32)
        return cls(source, display.albedo_colours(blend, matrix), mask, revision)

    def painted(self, strokes: Sequence[Stroke]) -> "MaskSheet":
        return replace(self, mask=painted(self.mask, strokes), strokes=(*self.strokes, *strokes))

    def check(self) -> None:
        if np.count_nonzero(self.mask) < MIN_MASK_PIXELS:
            raise InputError("The mask is empty, so it was not saved.", "Paint over the subject.")

    def save(self) -> None:
        """On MaskChanged, painting the same strokes on a new sheet keeps both corrections."""
        self.check()
        folder = self.source.folder
        _, png = cv2.imencode(".png", as_photographed(self.mask, self.source).astype(np.uint8) * 255)
        with ScanStore.writing(folder, "masking"):
            _check_revision(folder, self.revision)
            if (folder / MASK_FILE).is_file():  # Copied, so that there is a mask at every moment.
                atomic.write_bytes(_earlier_name(folder / MASK_FILE), (folder / MASK_FILE).read_bytes())
            else:
                _set_aside(folder)
            atomic.write_bytes(folder / MASK_FILE, png.tobytes())
            # Another tab's strokes stay in the draft.
            saved = list(map(_as_stored, self.strokes))
            self.keep_draft([stroke for stroke in self.draft() if stroke not in saved])

    def is_current(self) -> bool:
        return _revision(self.source.folder) == self.revision

    def keep_draft(self, strokes: Sequence[Stroke]) -> None:
        """It needs no lock, so that painting can go on during a solve."""
        path = self.source.folder / DRAFT_FILE
        if strokes:
            write_json(path, _Draft(frames=self.frames, strokes=list(map(_as_stored, strokes))))
        else:
            with suppress(OSError):
                path.unlink()

    def draft(self) -> list[Stroke]:
        """Those that were painted on these frames. A damaged draft counts as none."""
        with suppress(InputError):
            draft = read_json(self.source.folder / DRAFT_FILE, _Draft, "")
            if draft.frames == self.frames:
                return [_as_stored(stroke) for stroke in draft.strokes if stroke.is_sound]
        return []

    @property
    def has_own_mask(self) -> bool:
        return bool(self.revision.partition(":")[2])

    @property
    def frames(self) -> str:
        """The part of the revision that a new mask leaves as it is."""
        return self.revision.partition(":")[0]


def set_mask_aside(capture: Path, revision: str | None = None) -> None:
    """Leave the capture to the automatic mask. One that somebody painted is never deleted."""
    with ScanStore.writing(capture, "masking"):
        if revision is not None:
            _check_revision(capture, revision)
        _set_aside(capture)


def _as_stored(stroke: Stroke) -> Stroke:
    return replace(stroke, points=[(float(x), float(y)) for x, y in stroke.points])


def _revision(capture: Path) -> str:
    manifest, mask = readable_manifest(capture), own_mask(capture)
    return f"{manifest.fingerprint[:16] if manifest else ''}:{checksum(mask)[:16] if mask else ''}"


def _check_revision(capture: Path, revision: str) -> None:
    now = _revision(capture)
    if now.partition(":")[0] != revision.partition(":")[0]:
        raise FramesChanged(
            "This view has been shot again since it was opened, so the mask was not changed.",
            "Open the new frames, and paint on those.",
        )
    if now != revision:
        raise MaskChanged(
            "The mask has been changed elsewhere since it was opened here, and was left as it is.",
            "Open it again, to add these strokes to the other correction.",
        )


def _set_aside(capture: Path) -> None:
    while (mask := own_mask(capture)) is not None:
        try:
            (capture / EARLIER_MASKS_FOLDER).mkdir(exist_ok=True)
            mask.rename(_earlier_name(mask))
        except OSError as error:
            raise OutputError(
                f"Cannot move {mask} aside: {error.strerror}.", "Check its permissions."
            ) from error


def _earlier_name(mask: Path) -> Path:
    names = (mask.parent / EARLIER_MASKS_FOLDER / f"{number}-{mask.name}" for number in itertools.count(1))
    return next(name for name in names if not name.exists())
