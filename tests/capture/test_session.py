"""Whole captures: the folder that they leave, and what happens when they are cut short."""

import errno
import os
import signal
from dataclasses import replace

import numpy as np
import pytest

from reconstruction.errors import InputError, OutputError, ScannerError
from reconstruction.files.calibration_json import read_calibration, write_calibration
from reconstruction.files.manifest import read_manifest, verified_frames
from reconstruction.files.photographs import read_photograph
from reconstruction.files.result import read_surface
from reconstruction.loading.poses import StoredPose
from reconstruction.loading.stacks import load_stack
from reconstruction.model import Exposure
from rig import assembly
from rig.capture import session
from rig.capture.folder import is_stored
from rig.config import TEMPLATE
from rig.job import Job
from rig.simulation import scene
from rig.simulation.faults import Faults
from tests.capture.testbed import TINY_SENSOR, studio_for


@pytest.fixture(autouse=True)
def small_and_contained(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scene, "SMALL_SENSOR", TINY_SENSOR)


@pytest.fixture
def plug_in(assemble, tmp_path, monkeypatch):
    """A calibrated rig of twins where `capture` looks for the real one."""

    def plug_in(faults, settings=""):
        testbed = assemble(faults)
        monkeypatch.setattr(assembly, "system_connections", lambda *names: testbed.connections(None))
        (tmp_path / "rig.toml").write_text(f"[leds]\ncount = 4\n{settings}")
        write_calibration(tmp_path / "calibration.json", studio_for(4).calibration)
        return testbed

    return plug_in


def capture(out, *, sim, leds=None, seed=0, job=None, **options):
    return session.capture(assembly.assemble(sim=sim, leds=leds, seed=seed), out, job or Job(), **options)


def resume(testbed, folder, **settings):
    session.resume(testbed.instrument(**settings), folder, Job())


@pytest.mark.parametrize("leds", [3, 8, 20])
def test_a_simulated_capture_has_the_picture_of_each_led(leds):
    folder = capture(None, sim=True, leds=leds)
    manifest = read_manifest(folder)
    frames, studio = verified_frames(folder, manifest), studio_for(leds)
    expected = np.array([studio.photograph(lit).pixels for lit in np.eye(leds + 1, leds)])
    for index, path in enumerate([*frames.lit, frames.dark]):
        assert np.abs(expected - read_photograph(path).pixels).mean(axis=(1, 2, 3)).argmin() == index
    assert np.diff([frame.sync_ms for frame in manifest.frames]) == pytest.approx(125, abs=1)
    assert len(read_calibration(folder / "calibration.json").leds) == leds
    assert np.array_equal(read_surface(folder / "truth.npz").depth, studio.truth().depth, equal_nan=True)


def test_the_seed_alone_decides_the_frames():
    def checksums(seed):
        return [frame.sha256 for frame in read_manifest(capture(None, sim=True, leds=3, seed=seed)).frames]

    assert checksums(1) == checksums(1) != checksums(2)


def test_a_capture_is_never_overwritten(tmp_path):
    folder = capture(tmp_path / "a", sim=True, leds=3)
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    with pytest.raises(OutputError, match="never overwrites"):
        capture(folder, sim=True, leds=3, seed=1)
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_without_a_calibration_only_a_plain_capture_shoots(plug_in, tmp_path):
    testbed = plug_in(Faults(), '[camera]\niso = 100\nshutter = "1/60"\naperture = 8')
    (tmp_path / "calibration.json").unlink()
    with pytest.raises(InputError, match=r"not calibrated.*rig calibrate"):
        capture(tmp_path / "a", sim=False)
    assert testbed.observe().shots == [] and not (tmp_path / "a").exists()
    heard = []
    folder = capture(tmp_path / "a", sim=False, need_calibration=False, job=Job(notify=heard.append))
    assert [notice.code for notice in heard] == ["uncalibrated"]
    write_calibration(tmp_path / "later.json", studio_for(4).calibration)
    assert load_stack(folder, calibration=tmp_path / "later.json").warnings == ()


def test_a_mistyped_calibration_is_not_called_an_uncalibrated_rig(tmp_path):
    with pytest.raises(InputError, match=r"nope\.json does not exist\. Check the path"):
        capture(None, sim=True, calibration=tmp_path / "nope.json")


def test_a_calibration_for_other_leds_is_refused_before_shooting(plug_in):
    testbed = plug_in(Faults())
    with pytest.raises(InputError, match="describes 4 LEDs, but the rig is set to 5"):
        capture(None, sim=False, leds=5)
    assert testbed.observe().shots == []


def test_exposure_left_out_of_rig_toml_is_the_calibrations(plug_in, tmp_path):
    plug_in(Faults(), "[camera]\niso = 125")
    folder = capture(None, sim=False)
    exposure = read_manifest(folder).exposure
    assert (exposure.iso, exposure.shutter_seconds, exposure.f_number) == (125, 1 / 60, 8)
    assert (folder / "calibration.json").read_bytes() == (tmp_path / "calibration.json").read_bytes()


def test_reconstruction_allows_for_another_exposure_than_the_calibrations(plug_in):
    def reflectance(camera):
        plug_in(Faults(), f"[camera]\n{camera}")
        stack = load_stack(capture(None, sim=False))
        return stack.images.mean() / stack.leds.intensities.mean()

    assert reflectance('iso = 200\nshutter = "1/250"') == pytest.approx(reflectance(""), rel=0.01)


def test_a_failure_before_the_first_frame_leaves_the_name_free(plug_in, tmp_path):
    testbed = plug_in(Faults(card_bytes=None))
    with pytest.raises(ScannerError, match="no card"):
        capture(tmp_path / "a", sim=False)
    testbed.change_faults(card_bytes=10**10)
    assert testbed.misfiled(capture(tmp_path / "a", sim=False)) == []


def test_refused_frames_are_kept_and_can_be_accepted_on_purpose(plug_in, tmp_path):
    testbed, folder = plug_in(Faults(dead_leds=(2,))), tmp_path / "a"
    with pytest.raises(ScannerError, match=r"LED 2 did not light.*after 2 attempts.*refused frames are in"):
        capture(folder, sim=False)
    assert len(list(folder.glob("rejected/1/raw/*"))) == len(list(folder.glob("raw/*"))) == 5
    with pytest.raises(ScannerError, match="LED 2 did not light"):
        resume(testbed, folder)
    assert read_manifest(folder).status == "incomplete"
    resume(testbed, folder, capture={"check_pictures": False})
    assert read_manifest(folder).status == "complete"
    assert "LED 2 did not light" in read_manifest(folder).warnings[0]


def interrupt_download(folder):
    def progress(step, done):
        if step.startswith("Downloading") and done > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(ScannerError, match=r"Interrupted.*--resume"):
        capture(folder, sim=False, job=Job(progress=progress))
    assert sum(is_stored(folder, frame) for frame in read_manifest(folder).frames) == 2


def test_ctrl_c_in_the_download_keeps_the_frames_and_the_card(plug_in, tmp_path):
    testbed = plug_in(Faults(), "[camera]\ndelete_from_card = true")
    interrupt_download(tmp_path / "a")
    testbed.assert_left_safe()
    resume(testbed, tmp_path / "a")
    assert read_manifest(tmp_path / "a").status == "complete"
    assert testbed.misfiled(tmp_path / "a") == []


def test_test_shots_stay_on_the_card_and_frames_leave_it_only_once_on_the_disk(
    plug_in, tmp_path, monkeypatch
):
    testbed = plug_in(Faults(), "[camera]\ndelete_from_card = true")
    card, fsync, synced = testbed.world.body.card.files, os.fsync, {}

    def note(descriptor):
        if len(card) == len(testbed.world.body.shots):  # Nothing has been deleted yet.
            synced[os.fstat(descriptor).st_ino] = True
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", note)
    folder = capture(tmp_path / "new" / "a", sim=False, auto_exposure=True)
    frames = read_manifest(folder).frames
    gone = {shot.path for shot in testbed.observe().shots} - card.keys()
    assert gone == {frame.card_path for frame in frames} and len(card) >= 5
    needed = [tmp_path, folder.parent, folder, folder / "raw", *(folder / frame.file for frame in frames)]
    assert [path for path in needed if path.stat().st_ino not in synced] == []


def test_frames_stay_on_the_card_if_the_disk_cannot_confirm_them(plug_in, tmp_path, monkeypatch):
    testbed, fsync = plug_in(Faults(), "[camera]\ndelete_from_card = true"), os.fsync

    def fail_above_the_capture(descriptor):
        if os.fstat(descriptor).st_ino == tmp_path.stat().st_ino:
            raise OSError(errno.EIO, "Input/output error")
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", fail_above_the_capture)
    manifest = read_manifest(capture(tmp_path / "a", sim=False))
    assert [notice.code for notice in manifest.notices] == ["card-not-cleared"]
    testbed.assert_left_safe()


def test_a_guided_pose_has_the_menus_exposure_and_the_files_focal_length(plug_in, tmp_path):
    plug_in(Faults())
    folder = capture(None, sim=False)
    exposure = StoredPose("board/01", folder).read().exposure
    assert exposure == Exposure(100, 1 / 60, 8, 35)
    zoomed = replace(studio_for(4).calibration, exposure=replace(exposure, focal_length_mm=40))
    write_calibration(tmp_path / "zoomed.json", zoomed)
    warnings = load_stack(folder, calibration=tmp_path / "zoomed.json").warnings
    assert [notice.code for notice in warnings] == ["zoom-changed"]


def test_a_manual_lens_gives_a_capture_that_says_so_and_loads_without_warnings(plug_in):
    plug_in(Faults(manual_lens=True, settings={"aperture": "8"}))
    folder = capture(None, sim=False)
    assert "reports none" in read_manifest(folder).settings["aperture"]
    assert read_photograph(next(folder.glob("raw/*"))).exposure is None
    assert load_stack(folder).warnings == ()


def test_the_file_of_rig_init_suits_the_simulated_rig_too(tmp_path):
    folder = session.capture(assembly.assemble(TEMPLATE, sim=True), tmp_path / "a", Job())
    assert read_manifest(folder).warnings == []


def test_resuming_refuses_other_pictures_of_the_same_names(plug_in, tmp_path):
    testbed = plug_in(Faults())
    interrupt_download(tmp_path / "a")
    testbed.world.body.card.format()
    with pytest.raises(ScannerError, match="not on its card"):
        resume(testbed, tmp_path / "a")
    capture(tmp_path / "b", sim=False)
    with pytest.raises(ScannerError, match="another picture than the frame of LED 2"):
        resume(testbed, tmp_path / "a")


def test_a_short_download_is_never_stored(assemble, tmp_path, monkeypatch):
    testbed = assemble(Faults())
    with pytest.raises(ScannerError, match=r"sent 1000 of the \d+ bytes"), testbed.rig() as rig:
        monkeypatch.setattr("rig.simulation.camera_link.SimulatedLink.fetch", lambda *_: bytes(1000))
        rig.shoot(tmp_path)
    assert list(tmp_path.glob("raw/*")) == []


def test_settings_that_will_not_go_back_are_reported(plug_in):
    testbed = plug_in(Faults())

    def progress(step, done):
        if step.startswith("Downloading"):
            testbed.change_faults(stuck_settings=("iso",))

    manifest = read_manifest(capture(None, sim=False, job=Job(progress=progress)))
    (warning,) = manifest.warnings
    assert "could not be put back: iso 400." in warning
    assert [notice.code for notice in manifest.notices] == ["settings-not-restored"]


def test_a_button_that_cannot_be_released_is_said_so_with_the_leds_off(assemble, tmp_path):
    testbed = assemble(Faults(failing_releases=99))
    with pytest.raises(ScannerError, match=r"button is released.*switch it off"), testbed.rig() as rig:
        rig.shoot(tmp_path)
    assert testbed.observe().pins == 0


@pytest.mark.parametrize("mode", ["burst", "step"])
def test_a_signal_at_any_moment_leaves_the_rig_safe(assemble, tmp_path, mode):
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    interrupted = 0
    try:
        for number, moment in enumerate(np.arange(0.5, 2.6, 0.07)):
            testbed, rig_in_use = assemble(Faults()), [True]

            def signal_again_and_again(timeline=testbed.world.timeline, rig_in_use=rig_in_use):
                if rig_in_use:
                    timeline.after(0.004, signal_again_and_again)
                    os.kill(os.getpid(), signal.SIGTERM)

            testbed.world.timeline.after(moment, signal_again_and_again)
            try:
                with testbed.rig(capture={"mode": mode}) as rig:
                    rig.shoot(tmp_path / str(number))
            except KeyboardInterrupt:
                interrupted += 1
            rig_in_use.clear()
            testbed.assert_left_safe()
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert interrupted > 20
