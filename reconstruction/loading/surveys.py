"""Measuring the poses in a folder."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from reconstruction.calibration.burst import Burst
from reconstruction.calibration.survey import Dropped, Survey
from reconstruction.errors import InputError
from reconstruction.loading.poses import StoredPose, find_poses
from reconstruction.model.targets import Targets
from reconstruction.progress import Progress, silent


def survey_folder(folder: Path, targets: Targets, *, progress: Progress = silent) -> Survey:
    """A pose that cannot be read or measured is dropped, and the survey says why."""
    survey = Survey(targets)
    boards, balls = find_poses(folder)
    _measure(boards, survey.add_board, survey, lambda done: progress("Measuring the board poses", done))
    _measure(balls, survey.add_ball, survey, lambda done: progress("Measuring the ball poses", done))
    return survey


def _measure(
    poses: list[StoredPose], add: Callable[[Burst], object], survey: Survey, report: Callable[[float], None]
) -> None:
    # The next burst is decoded while this one is measured; at most two are in memory.
    with ThreadPoolExecutor(1) as reader:
        reading = [reader.submit(pose.read) for pose in poses[:1]]
        for index, pose in enumerate(poses):
            report(index / len(poses))
            reading += [reader.submit(later.read) for later in poses[index + 1 : index + 2]]
            try:
                add(reading.pop(0).result())
            except InputError as error:
                survey.dropped.append(Dropped(pose.name, error))
