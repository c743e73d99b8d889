from rig.cli import capture_options, series_options, terminal


def command(
    sim: capture_options.Sim = False,
    out: capture_options.Out = None,
    config: capture_options.Config = None,
    auto_exposure: capture_options.AutoExposure = False,
    resume: series_options.Resume = None,
    leds: capture_options.LedCount = None,
    full_size: capture_options.FullSize = False,
    seed: capture_options.Seed = 0,
    views: series_options.Views = None,
    arc: series_options.Arc = None,
    by_hand: series_options.ByHand = False,
    reshoot: series_options.Reshoot = None,
    subject: capture_options.Subject = None,
    visit: capture_options.Visit = None,
    note: capture_options.Note = None,
    sitter: capture_options.Sitter = None,
    face: series_options.Face = False,
) -> None:
    """Shoot one frame per LED and a dark one, without reconstructing."""
    from reconstruction.files.calibration_json import CALIBRATION_FILE
    from reconstruction.files.manifest import read_manifest
    from reconstruction.remedies import Step, as_argument
    from rig.capture.series import capture_series
    from rig.cli import shooting

    series = shooting.series_request()
    with terminal.following() as job:
        if series:
            instrument, hand = shooting.rig_for_series(series, job)
            folder = capture_series(instrument, series, hand, job, need_calibration=False)
            job.say(f"Captured all views in {folder}")
        else:
            folder = shooting.shoot_single(job)
            job.say(
                f"Captured {len(read_manifest(folder).frames) - 1} LED frames and a dark frame in {folder}"
            )
    verb = "fuse" if series else "reconstruct"
    if (folder / CALIBRATION_FILE).exists():
        terminal.suggest(Step("Next", ("rig", verb, as_argument(folder))))
    else:
        terminal.say(f"It has no calibration. Once there is one, give it to rig {verb} with --calibration.")
