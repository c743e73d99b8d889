"""From frames on the card to a capture that is accepted, or refused with its cause."""

from pathlib import Path

from reconstruction.errors import InputError, OutputError
from reconstruction.files.manifest import MANIFEST_FILE, Manifest, read_manifest, write_manifest
from reconstruction.model import Exposure
from reconstruction.model.notices import Notice, caution, fault
from reconstruction.pictures.brightness import measure_brightness
from reconstruction.pictures.lighting import check_lighting
from reconstruction.pictures.sampling import ImageSample
from reconstruction.progress import Progress
from rig.capture import metering
from rig.capture.download import OnStored, clear_card, download
from rig.capture.journalling import is_recovered, recover
from rig.capture.shooting import Mismatch
from rig.config import RigConfig
from rig.devices.camera.interface import Camera
from rig.devices.errors import CameraError
from rig.store.attempts import Attempts


def fetch_the_rest(camera: Camera, config: RigConfig, folder: Path, progress: Progress) -> None:
    """Go on with the newest attempt at a capture, from wherever it stopped."""
    attempts = Attempts(folder)
    if journal := attempts.journal():
        progress("Looking for the frames on the card", 0.0)
        recover(camera, attempts, journal)
    manifest = read_manifest(attempts.place)
    _check_listing(attempts.place, manifest)
    try:
        accept(camera, config, attempts.place, manifest, True, progress)
    finally:
        attempts.settle()
    clear_card_if_asked(camera, config, folder, manifest)


def accept(
    camera: Camera,
    config: RigConfig,
    folder: Path,
    manifest: Manifest,
    check: bool,
    progress: Progress,
    on_stored: OnStored | None = None,
) -> list[ImageSample]:
    """Download what is missing, check the pictures, and only then mark the capture complete."""
    samples = download(camera, folder, manifest, progress, on_stored)
    lit, dark = samples[:-1], samples[-1]
    # Nothing but the pictures themselves says which LED a recovered frame belongs to.
    if ((check and config.capture.check_pictures) or is_recovered(manifest)) and (
        refusal := check_burst(lit, dark)
    ):
        manifest.add(refusal)
        write_manifest(folder, manifest)
        raise Mismatch(refusal.cause, refusal.remedy)
    if manifest.exposure and _of_one_size(samples):
        for notice in exposure_notices(camera, manifest.exposure.to_model(), lit, dark):
            manifest.add(notice)
    manifest.status = "complete"
    write_manifest(folder, manifest)
    return samples


def clear_card_if_asked(camera: Camera, config: RigConfig, folder: Path, manifest: Manifest) -> None:
    if config.camera.delete_from_card:
        try:
            clear_card(camera, folder, manifest)
        except (CameraError, OutputError) as error:
            cause = f"The frames are saved, but some are still on the card. {error.cause}"
            manifest.add(caution("card-not-cleared", cause, "Delete them on the camera."))
            write_manifest(folder, manifest)


def _check_listing(folder: Path, manifest: Manifest) -> None:
    leds = [frame.led for frame in manifest.frames]
    if len(leds) < 4 or leds != [*range(1, len(leds)), "dark"]:
        raise InputError(
            f"{folder / MANIFEST_FILE} does not list a frame for each LED and then a dark one.",
            "Capture again.",
        )


def check_burst(lit: list[ImageSample], dark: ImageSample) -> Notice | None:
    """Why these pictures cannot be of the LEDs that they are filed under, if they cannot."""
    if not _of_one_size([*lit, dark]):
        remedy = "Leave the camera's image quality at RAW during a scan."
        return fault("sizes-differ", "The frames differ in size.", remedy)
    return check_lighting(lit, dark)


def _of_one_size(samples: list[ImageSample]) -> bool:
    return len({(frame.blocks.shape, frame.patches.shape) for frame in samples}) == 1


def exposure_notices(
    camera: Camera, exposure: Exposure, lit: list[ImageSample], dark: ImageSample
) -> list[Notice]:
    brightness = measure_brightness(lit, dark)
    return metering.advised(brightness, exposure, improved_exposure(camera, exposure, brightness))


def improved_exposure(camera: Camera, exposure: Exposure, brightness: metering.Brightness) -> Exposure:
    return metering.improved(
        exposure, brightness, isos=camera.offered("iso"), shutters=camera.offered("shutter")
    )
