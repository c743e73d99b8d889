from pathlib import Path
from typing import Annotated

import typer

from reconstruction.errors import InputError
from rig.cli import capture_options, terminal


def command(
    sim: capture_options.Sim = False,
    out: capture_options.Out = None,
    config: capture_options.Config = None,
    auto_exposure: capture_options.AutoExposure = False,
    resume: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Finish an interrupted download from the camera's card."),
    ] = None,
    leds: capture_options.LedCount = None,
    full_size: capture_options.FullSize = False,
    seed: capture_options.Seed = 0,
) -> None:
    """Shoot one frame per LED and a dark one, without reconstructing."""
    import shlex

    from rig.capture import controller
    from rig.capture.folder import CALIBRATION_FILE, RESULT_FOLDER, read_manifest
    from rig.capture.session import capture
    from rig.config import load_config
    from rig.devices.connections import system_connections

    with terminal.showing_progress() as progress:
        if resume is None:
            folder = capture(
                out,
                sim=sim,
                config=config,
                full_size=full_size,
                leds=leds,
                seed=seed,
                auto_exposure=auto_exposure,
                need_calibration=False,
                progress=progress,
            )
        elif sim or out or auto_exposure or leds or full_size or seed:
            raise InputError(
                "--resume only fetches frames that are on a real camera's card already.",
                "Give no other option with it but --config.",
            )
        else:
            folder, settings = resume, load_config(config)
            controller.resume(folder, settings, system_connections(settings), progress)

    manifest = read_manifest(folder)
    for warning in manifest.warnings:
        terminal.warn(warning)
    terminal.say(f"Captured {len(manifest.frames) - 1} LED frames and a dark frame in {folder}")
    words = shlex.join(["rig", "reconstruct", str(folder), "--out", str(folder / RESULT_FOLDER)])
    terminal.say(f"Next: {words}{'' if (folder / CALIBRATION_FILE).exists() else ' --calibration FILE'}")
