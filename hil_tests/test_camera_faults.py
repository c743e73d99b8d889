import pytest

from tests.capture.scenarios import CAMERA, cases, play


@pytest.mark.parametrize("scenario", cases(CAMERA))
def test_fault_ends_in_a_correct_capture_or_a_clear_error(scenario, assemble, tmp_path):
    play(scenario, assemble, tmp_path)
