"""What the operator can ask for. Each request is checked at once, and then goes to the worker as a job."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from reconstruction.errors import InputError, ScannerError
from reconstruction.files.calibration_json import calibration_date
from reconstruction.files.inputs import Option
from reconstruction.files.label import Label
from reconstruction.files.series import MAX_VIEWS, MIN_VIEWS
from reconstruction.model.targets import Board, parse_board_size
from reconstruction.wording import shutter_label
from rig.assembly import assemble_for_console, assemble_for_series, has_motor
from rig.calibrate.guide import Stagehand
from rig.calibrate.plan import BOARD_POSES, MOST_BALL_POSES, MOST_BOARD_POSES, SPARE_POSES, plan_shoot
from rig.calibrate.runs import Stated
from rig.calibrate.shoots import reopen_pose
from rig.capture.requests import NewSeries, ResumedSeries, SeriesRequest
from rig.config import Changes
from rig.console.worker import calibrating, computations, gauging, preparing, scanning, studying
from rig.console.worker.computer import Computer
from rig.console.worker.device_worker import Busy, DeviceWorker, Explain
from rig.console.worker.jobs import Blob, Failed, Stopped, Work
from rig.console.worker.settings import SettingsFile
from rig.flashing import board_kind
from rig.gauging.shooting import checks_folder
from rig.instrument import Instrument
from rig.job import Job
from rig.pipeline.library import Library, ScanAccount, StoredScan
from rig.pipeline.request import Request
from rig.pipeline.solving import other_calibration

_PATIENCE_SECONDS = 3.0  # for a solve to heed its cancellation, which keeps the kernels loaded


def new_solver() -> Computer:
    return Computer(computations.load_solver, _PATIENCE_SECONDS)


class Actions:
    def __init__(
        self, config: Path | None, scans: Path, explain: Explain, solver: Computer, *, sim: bool
    ) -> None:
        self.settings, self.simulated = SettingsFile(config, sim), sim
        instrument, self._stagehand = self._assembled()
        self.library, self.checks_folder = Library(scans), checks_folder(simulated=sim)
        self.worker = DeviceWorker(instrument, explain, solver)
        self.exporter = Computer()  # so that a download and a sitter do not wait for each other
        self.state = self.worker.state
        self.state.choices.meter_the_board = self.config.capture.auto_exposure
        calibrating.take_up_shoot(self.worker)

    def close(self) -> None:
        self.worker.close()
        self.exporter.close()

    def left_undone(self) -> list[ScannerError]:
        """What no page will show, once the console has ended."""
        undone, work = [self.state.unrestored], self.state.work
        match work and work.has_shot and work.ending:
            case Failed(error):
                undone.append(error)
            case Stopped(reason, remedy):
                undone.append(ScannerError(reason, remedy))
        return [each for each in undone if each]

    def change_settings(self, changes: Changes) -> None:
        """In their file, and from now on."""
        if self.state.busy and (work := self.state.work):
            raise Busy(f"The rig is busy: {work.title}.", "Wait for that, or cancel it.")
        self.settings.change(changes)
        instrument, stagehand = self._assembled()
        if self.worker.devices.adopt(instrument):
            self._stagehand = stagehand
        if {"camera.iso", "camera.shutter"} & changes.keys():
            self.state.choices.exposure = None
        calibrating.read_progress(self.worker)

    def keep_exposure(self, iso: float, seconds: float) -> None:
        # The simulated rig has an aperture of its own for as long as the file holds the template's exposure.
        aperture = {"camera.aperture": self.config.camera.aperture} if self.simulated else {}
        self.change_settings({"camera.iso": round(iso), "camera.shutter": shutter_label(seconds), **aperture})

    def check_up(self) -> Work:
        task = partial(preparing.check_up, settings=self.settings.path)
        return self.worker.start("check", "checking the rig", task)

    def flash(self, board: str) -> Work:
        if self.simulated:
            raise InputError("The simulated rig has no board to write to.", "It needs no new sketch.")
        task = partial(preparing.flash, board=board_kind(board))
        return self.worker.start("firmware", "updating the LED board", task)

    def meter(self) -> Work:
        return self.worker.start("exposure", "finding the exposure", scanning.meter)

    def calibrate(self, *, afresh: bool = False) -> Work:
        choices = self.state.choices
        self._check_no_calibration()
        boards = _whole(choices.board_poses, "board poses", 3, MOST_BOARD_POSES)
        balls = _whole(choices.ball_poses, "ball poses", 0, MOST_BALL_POSES)
        stated = Stated(choices.board, choices.square or 0, choices.ball_radius or 0)
        stated.targets(Path(self.config.calibration))  # refuses sizes that cannot be
        plan = plan_shoot(boards, balls, SPARE_POSES if boards == BOARD_POSES else 0)
        task = partial(
            calibrating.calibrate, stated=stated, plan=plan, stagehand=self._stagehand, afresh=afresh
        )
        return self.worker.start("calibration", "calibrating", task, name="the calibration")

    def reopen_pose(self, name: str) -> None:
        """Of the unfinished calibration, so that it is asked for again."""
        self._check_no_calibration()
        if shoot := self.state.shoot:
            reopen_pose(shoot.folder, name)
        calibrating.read_progress(self.worker)

    def board_to_print(self, paper: str) -> Blob:
        """It blocks."""
        board = Board(*parse_board_size(self.state.choices.board), self.state.choices.square or 0)
        return self.exporter.run(Job(), calibrating.board_to_print, board, paper)

    def scan(self) -> Work:
        choices = self.state.choices
        label = Label().changed(subject=choices.subject, visit=choices.visit, note=choices.note)
        folder = self.library.new_folder(choices.name or f"{label.subject} {label.visit}")
        if choices.turning == "none":
            task = partial(
                scanning.scan,
                folder=folder,
                countdown=choices.countdown,
                label=label,
                solve_options=self._options(),
            )
            return self.worker.start("scan", "scanning", task, **self._about(folder))
        if choices.turning == "face":
            return self._series(NewSeries.of_face(None, None, out=folder, label=label), folder)
        views = _whole(choices.views, "views", MIN_VIEWS, MAX_VIEWS)
        return self._series(
            NewSeries(views, choices.arc or 0, choices.turning == "hand", folder, label=label), folder
        )

    def next_scan(self, *, same_name: bool = False) -> None:
        """Back to the live view. The last scan's solve goes on."""
        if last := self.state.works.get("scan"):
            choices = self.state.choices
            choices.name = self._as_typed(last.name) if same_name else ""
            if not same_name:  # Another person must not get the last one's code.
                choices.subject = choices.note = ""
            self.state.dismissed = last.job

    def go_on(self, stored: StoredScan, reshoot: tuple[int, ...] = (), *, by_hand: bool = False) -> Work:
        """With a capture or a series that was interrupted, or has views to shoot again."""
        if stored.kind == "series":
            return self._series(ResumedSeries(stored.folder, reshoot, by_hand), stored.folder)
        if reshoot:
            countdown = self.state.choices.countdown
            task = partial(scanning.scan, folder=stored.folder, countdown=countdown, again=True)
            return self.worker.start("scan", "scanning", task, **self._about(stored.folder))
        task = partial(scanning.fetch_the_rest, stored=stored)
        return self.worker.start("scan", "fetching frames", task, **self._about(stored.folder))

    def solve_again(
        self, stored: StoredScan, first: Callable[[], object] = lambda: None, **changes: Any
    ) -> Work:
        """`first` changes its mask. It keeps its earlier options, but for `changes`: fields of `Request`."""
        Request(**changes)  # refuses what cannot be

        def solve(work: Work) -> None:
            first()
            self.worker.solver.run(work.job, computations.solve_stored, stored.folder, changes)

        return self.worker.compute("library", "solving", solve, **self._about(stored.folder))

    def newer_calibration(self, account: ScanAccount) -> Path | None:
        """The one in force, if it was made after the scan, or the scan has none."""
        path, folder = self.worker.devices.calibration_file, account.scan.folder
        if path is None or account.scan.kind == "result" or not other_calibration(folder, path):
            return None
        is_newer = calibration_date(path) >= account.made
        return path if is_newer or not account.report else None

    def export(self, stored: StoredScan, ending: str, **options: Any) -> Work:
        """Its delivery is the file. `options` are those of `rig export`."""
        return self._download(self._about(stored.folder), computations.exported, stored, ending, options)

    def export_measures(self, stored: StoredScan) -> Work:
        return self._download(self._about(stored.folder), studying.findings_archive, stored)

    def export_table(self, ending: str) -> Work:
        return self._download({"name": "the study"}, studying.table, self.library.root, ending)

    def measure_change(
        self, before: StoredScan, after: StoredScan, region: str | None, steady: str | None
    ) -> Work:
        def measure(work: Work) -> None:
            self.exporter.run(work.job, studying.change, before, after, region, steady)

        return self.worker.compute("change", "measuring", measure, **self._about(before.folder))

    def check_on_ball(self) -> Work:
        task = partial(gauging.check, stagehand=self._stagehand)
        return self.worker.start("gauge", "checking on the ball", task, name="the daily check")

    def seat(self, swelling: float | None) -> None:
        """On the simulated rig. It blocks."""
        assert self._stagehand
        self._stagehand.seat(swelling)
        self.state.choices.sitter = swelling

    def _download(self, about: dict[str, Any], function: Callable[..., Blob], *arguments: object) -> Work:
        if (other := self.state.works.get("export")) and other.running:
            raise Busy(f"A download of {other.name} is being made.", "Wait for that, or cancel it.")

        def make(work: Work) -> None:
            work.job.progress("Starting the export", 0.0)
            work.deliver(self.exporter.run(work.job, function, *arguments))

        return self.worker.compute("export", "exporting", make, **about)

    def _assembled(self) -> tuple[Instrument, Stagehand | None]:
        source, sim = self.settings.source, self.simulated
        instrument, stagehand = assemble_for_console(source, sim=sim)
        self.config, self.has_motor = instrument.config, has_motor(source, sim=sim)
        self._for_series = partial(assemble_for_series, source, sim=sim)
        return instrument, stagehand

    def _check_no_calibration(self) -> None:
        """Its solve leaves the devices free, but not its folder."""
        if (work := self.state.works.get("calibration")) and work.running:
            raise Busy("A calibration is under way.", "Wait for that, or stop it.")

    def _series(self, series_request: SeriesRequest, folder: Path) -> Work:
        task = partial(
            scanning.series,
            series_request=series_request,
            folder=folder,
            countdown=self.state.choices.countdown,
            assemble=partial(self._for_series, sitter=self.state.choices.sitter),
            solve_options=self._options(),
        )
        return self.worker.start("scan", "scanning a series", task, is_series=True, **self._about(folder))

    def _options(self) -> dict[str, Option]:
        """Of a new scan's solve. They are kept with it, so they outlast an interruption."""
        return Request(full_resolution=self.state.choices.full_resolution).options(None)

    def _about(self, folder: Path) -> dict[str, Any]:
        return {"scan": self.library.key_of(folder), "name": folder.relative_to(self.library.root).as_posix()}

    def _as_typed(self, name: str) -> str:
        """Without the date or the number that the library has added."""
        if re.fullmatch(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d(_\d+)?", name):
            return ""
        stem = re.sub(r"_\d+$", "", name)
        return stem if stem and (self.library.root / stem).exists() else name


def _whole(number: float | None, what: str, least: int, most: int) -> int:
    if number is None or not least <= number <= most or number != int(number):
        raise InputError(f"That is not a number of {what}.", f"Give a whole number from {least} to {most}.")
    return int(number)
