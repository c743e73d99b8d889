"""arduino-cli is not in Debian, so a script stands in for it. The bench runs Debian's tools for real."""

import pytest

from reconstruction.errors import ScannerError
from rig import flashing


@pytest.fixture
def arduino_cli(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))

    def install(script):
        (tmp_path / "arduino-cli").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "arduino-cli").chmod(0o755)

    return install


def test_arduino_cli_is_asked_to_build_and_upload_for_the_chosen_board(arduino_cli, tmp_path):
    arduino_cli(f'echo "$@" >> "{tmp_path}/calls"')
    board, sketch = flashing.board_kind("nano-old"), flashing.sketch_folder()
    flashing.upload(board, flashing.build(board, tmp_path), "PORT")
    fqbn = "--fqbn arduino:avr:nano:cpu=atmega328old"
    assert (tmp_path / "calls").read_text().splitlines() == [
        f"compile {fqbn} --build-path {tmp_path} {sketch}",
        f"upload --verify {fqbn} --port PORT --input-dir {tmp_path} {sketch}",
    ]


def test_a_failing_tool_is_quoted_with_a_remedy(arduino_cli, tmp_path):
    arduino_cli("echo platform not installed >&2; exit 1")
    with pytest.raises(ScannerError, match=r"platform not installed.*core install arduino:avr"):
        flashing.build(flashing.board_kind("uno"), tmp_path)


def test_without_tools_the_ide_is_offered(arduino_cli, tmp_path):
    with pytest.raises(ScannerError, match=r"apt install arduino-builder.*sequencer\.ino in the Arduino IDE"):
        flashing.build(flashing.board_kind("uno"), tmp_path)


def test_the_sketch_is_named_after_its_folder_as_the_ide_requires():
    folder = flashing.sketch_folder()
    assert [path.stem for path in folder.glob("*.ino")] == [folder.name]
