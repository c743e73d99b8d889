"""`rig firmware`, against the Uno's real bootloader in the emulator."""

import shutil
from pathlib import Path

import pytest

from hil_tests.bench.mcu import Build
from hil_tests.testbeds import run_rig
from rig.simulation.faults import Faults


def test_a_blank_uno_is_flashed_and_then_answers(assemble, build, tmp_path):
    prefix = Path(shutil.which("arduino-builder")).resolve().parents[1]
    optiboot = prefix / "share/arduino/hardware/arduino/avr/bootloaders/optiboot/optiboot_atmega328.hex"
    assemble(Faults(boot_seconds=0), build=Build(build.library, optiboot)).write_config(tmp_path)
    done = run_rig(tmp_path, "firmware")
    assert done.returncode == 0, done.stderr
    assert "runs the sequencer, protocol 1" in done.stdout


@pytest.mark.usefixtures("emulated")
def test_the_nano_gets_the_program_that_the_bench_tests(build, tmp_path):
    done = run_rig(tmp_path, "firmware", "--board", "nano-old", "--out", "nano.hex")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "nano.hex").read_bytes() == build.hex_file.read_bytes()
