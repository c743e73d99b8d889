import pytest

from rig.cli.main import main
from tests.inputs import samples


@pytest.fixture
def folder(tmp_path):
    """Five 16-bit frames of a ball, with their calibration."""
    folder = samples.write_frames(tmp_path / "frames")
    samples.write_json(folder / "calibration.json", samples.calibration())
    return folder


@pytest.fixture
def rig(capsys, monkeypatch):
    """Runs the command in this process and returns its status, output and error output."""
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
