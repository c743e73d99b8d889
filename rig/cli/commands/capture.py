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

    from reconstruction.files.calibration_json import CALIBRATION_FILE
    from reconstruction.files.manifest import RESULT_FOLDER, read_manifest
    from rig.assembly import assemble
    from rig.capture import session

    if resume and (sim or out or auto_exposure or leds or full_size or seed):
        raise InputError(
            "--resume only fetches frames that are on a real camera's card already.",
            "Give no other option with it but --config.",
        )
    instrument = assemble(config, sim=sim, leds=leds, full_size=full_size, seed=seed)
    with terminal.following() as job:
        if resume:
            session.resume(instrument, resume, job)
        folder = resume or session.capture(
            instrument, out, job, auto_exposure=auto_exposure, need_calibration=False
        )

    manifest = read_manifest(folder)
    terminal.say(f"Captured {len(manifest.frames) - 1} LED frames and a dark frame in {folder}")
    words = shlex.join(["rig", "reconstruct", str(folder), "--out", str(folder / RESULT_FOLDER)])
    terminal.say(f"Next: {words}{'' if (folder / CALIBRATION_FILE).exists() else ' --calibration FILE'}")
