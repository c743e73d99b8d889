"""Bringing the frames of a manifest from the card into its capture folder."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Literal

from reconstruction.files import atomic
from reconstruction.files.manifest import MANIFEST_FILE, Frame, Manifest
from reconstruction.files.photographs import read_photograph
from reconstruction.pictures.sampling import ImageSample, sample_image
from reconstruction.progress import Progress
from rig.capture.folder import is_stored, planned_frame, store_frame
from rig.capture.shooting import Mismatch, Shot
from rig.devices.camera.interface import Camera
from rig.devices.errors import CameraError
from rig.devices.signals import uninterrupted

OnStored = Callable[[Path], None]  # hears of each frame that is on the disk, and verified

_STEP = "Downloading (the subject may move)"


def plan_frames(camera: Camera, shots: Sequence[Shot]) -> list[Frame]:
    """Manifest entries for shots in LED order, the dark one last."""
    leds: list[int | Literal["dark"]] = [*range(1, len(shots)), "dark"]
    frames = [planned_frame(led, shot.path, shot.sync_ms) for led, shot in zip(leds, shots, strict=True)]
    if len({frame.file for frame in frames}) < len(frames):
        raise Mismatch("The camera announced one file name twice.", "Switch it off and on.")
    for frame, shot in zip(frames, shots, strict=True):
        frame.card_stamp = camera.info(shot.path).stamp
    return frames


def download(
    camera: Camera,
    folder: Path,
    manifest: Manifest,
    progress: Progress,
    on_stored: OnStored | None = None,
) -> list[ImageSample]:
    """Fetch what is not yet on disk. Each frame is decoded for the checks while the next one comes in.

    The dark one comes first, so that whoever waits for the others can correct each on its arrival.
    """

    def decode(path: Path) -> ImageSample:
        return sample_image(read_photograph(path))

    with ThreadPoolExecutor(1) as decoder:
        samples = []
        for index, frame in enumerate([*manifest.frames[-1:], *manifest.frames[:-1]]):
            progress(_STEP, index / len(manifest.frames))
            if not is_stored(folder, frame):
                content = _fetch(camera, frame)
                with uninterrupted():
                    store_frame(folder, manifest, frame, content)
            if on_stored:
                on_stored(folder / frame.file)
            samples.append(decoder.submit(decode, folder / frame.file))
        progress(_STEP, 1.0)
        return [future.result() for future in (*samples[1:], *samples[:1])]


def _fetch(camera: Camera, frame: Frame) -> bytes:
    if frame.card_path is None:
        raise CameraError(
            f"{MANIFEST_FILE} does not say where {frame.label} is on the card.", "Capture again."
        )
    info = camera.info(frame.card_path)
    if frame.card_stamp not in (None, info.stamp):
        raise CameraError(
            f"{frame.card_path} on the card is another picture than {frame.label}.",
            "Put in the card that the frames were shot on, or capture again.",
        )
    return camera.download(frame.card_path, info.size)


def clear_card(camera: Camera, folder: Path, manifest: Manifest) -> None:
    """Delete from the card those frames, and only those, that are intact on disk."""
    atomic.make_durable([folder / MANIFEST_FILE, *(folder / frame.file for frame in manifest.frames)])
    for frame in manifest.frames:
        path = frame.card_path
        if path and is_stored(folder, frame) and frame.card_stamp == camera.info(path).stamp:
            camera.delete(path)
