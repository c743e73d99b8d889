from dataclasses import replace

import pytest

from reconstruction.model.targets import Targets
from tests.calibration.shoots import shoot


@pytest.fixture(scope="session")
def small_shoot():
    """Six boards and five balls under four LEDs."""
    return shoot()


@pytest.fixture(scope="session")
def small_survey(small_shoot):
    return small_shoot.survey()


@pytest.fixture
def survey_with(small_survey):
    """The small survey, with some poses measured again from other bursts."""

    def build(*bursts, targets=None, boards=None, balls=None):
        names = {burst.name for burst in bursts}
        survey = replace(
            small_survey,
            targets=targets or Targets(),
            boards=[view for view in small_survey.boards[:boards] if view.name not in names],
            balls=[view for view in small_survey.balls[:balls] if view.name not in names],
            dropped=[],
            file_warnings=[],
        )
        for burst in bursts:
            (survey.add_board if burst.name.startswith("board") else survey.add_ball)(burst)
        return survey

    return build
