"""Sessions without a terminal: they report through callbacks, and stop when another thread says so."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from reconstruction.files.calibration_json import write_calibration
from reconstruction.files.shoot import read_shoot
from rig import assembly
from rig.calibrate import runs
from rig.calibrate.plan import plan_shoot
from rig.capture import session
from rig.doctor.checkup import examine
from rig.job import Cancelled, Job
from rig.pipeline.request import Request
from rig.pipeline.steps import reconstruct
from rig.simulation import scene
from rig.simulation.faults import Faults
from tests.capture.testbed import studio_for


@pytest.fixture(autouse=True)
def silent_and_small(capfd, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scene, "SMALL_SENSOR", (384, 256))
    monkeypatch.setattr("builtins.input", lambda *_: pytest.fail("asked at the keyboard"))
    yield
    assert capfd.readouterr() == ("", "")


def in_a_worker(work, *arguments, **options):
    with ThreadPoolExecutor(1) as worker:
        return worker.submit(work, *arguments, **options).result()


def cancel_from_another_thread(job):
    thread = threading.Thread(target=job.cancel)
    thread.start()
    thread.join()


@pytest.mark.parametrize("mode", ["burst", "step"])
def test_a_capture_cancelled_at_any_moment_leaves_the_rig_safe(assemble, tmp_path, mode):
    write_calibration(tmp_path / "calibration.json", studio_for(4).calibration)
    cancelled = lit = 0
    for number, moment in enumerate(np.arange(0.05, 2.6, 0.09)):
        testbed, job, pins = assemble(Faults()), Job(), []

        def cancel(testbed=testbed, job=job, pins=pins):
            pins.append(testbed.observe().pins)
            cancel_from_another_thread(job)

        testbed.world.timeline.after(moment, cancel)
        try:
            in_a_worker(
                session.capture, testbed.instrument(capture={"mode": mode}), tmp_path / str(number), job
            )
        except Cancelled:
            cancelled, lit = cancelled + 1, lit + bool(pins[0])
            # No LED lights after the request, beyond the one that a running burst may still switch to.
            assert not [state for time, state in testbed.observe().trace if state and time > moment + 0.15]
        testbed.assert_left_safe()
    assert cancelled > 20 and lit > 3


def test_a_cancelled_download_resumes(assemble, tmp_path):
    write_calibration(tmp_path / "calibration.json", studio_for(4).calibration)
    testbed = assemble(Faults())
    job = Job(progress=lambda step, done: done > 0.3 and cancel_from_another_thread(job))
    with pytest.raises(Cancelled, match="--resume"):
        in_a_worker(session.capture, testbed.instrument(), tmp_path / "a", job)
    session.resume(testbed.instrument(), tmp_path / "a", Job())
    assert testbed.misfiled(tmp_path / "a") == []


def test_a_cancelled_check_up_stops_and_leaves_the_rig_safe(assemble):
    testbed, job, heard = assemble(Faults()), Job(), []

    def report(result):
        heard.append(result.check)
        if result.check == "card":  # in the middle of the next check's burst
            testbed.world.timeline.after(0.5, lambda: cancel_from_another_thread(job))

    with pytest.raises(Cancelled):
        in_a_worker(examine, testbed.instrument(), job, report)
    assert heard[-1] == "card"
    testbed.assert_left_safe()


@pytest.mark.parametrize("step", ["Reading", "Solving", "Checking and saving"])
def test_a_cancelled_reconstruction_writes_nothing(tmp_path, step):
    folder = session.capture(assembly.assemble(sim=True, leds=4), tmp_path / "a", Job())
    job = Job(progress=lambda name, done: name.startswith(step) and cancel_from_another_thread(job))
    with pytest.raises(Cancelled):
        in_a_worker(reconstruct, folder, folder / "result", Request(), job)
    assert not (folder / "result").exists()


def test_a_guided_calibration_instructs_and_can_be_cancelled(tmp_path):
    heard = []

    def say(sentence):
        heard.append(sentence)
        if sentence.startswith("Board 2 of 3"):
            cancel_from_another_thread(job)

    job = Job(say=say)
    instrument, operator = assembly.assemble_with_operator(None, None, sim=True)
    with pytest.raises(Cancelled):
        in_a_worker(
            runs.shoot_and_solve,
            instrument,
            operator,
            tmp_path / "c.json",
            runs.Stated(),
            plan_shoot(3, 0),
            job,
        )
    assert "  board/01 is usable." in heard
    assert not read_shoot(tmp_path / "c-photographs").finished and not (tmp_path / "c.json").exists()


def test_a_real_capture_imports_neither_the_simulator_nor_numba(tmp_path):
    (tmp_path / "rig.toml").write_text(f'[leds]\nport = "{tmp_path}/no-such-port"')
    code = "import sys, rig.cli.main\ntry: rig.cli.main.main(['capture'])\nfinally: print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    loaded = set(done.stdout.split())
    assert "no-such-port does not exist" in done.stderr and "rig.capture.controller" in loaded
    assert not loaded & {"rig.simulation", "numba"}
