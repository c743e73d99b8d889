"""Scan and a scan's page in Chromium: their addresses, their endings, and the controls of their remedies."""

import json
import os
import shutil
import signal
import subprocess
import zipfile
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import cv2
import numpy as np
import pytest

from reconstruction import remedies
from reconstruction.files.calibration_json import read_calibration, write_calibration
from reconstruction.files.fields import NoticeEntry
from reconstruction.files.manifest import read_manifest, write_manifest
from reconstruction.files.result import read_report, read_surface
from reconstruction.model.notices import caution, fault
from rig.assembly import assemble
from rig.capture.session import capture
from rig.console.pages import controls, shell  # noqa: F401  The screens register their controls.
from rig.console.worker import computations
from rig.job import Job
from rig.pipeline.library import Library
from rig.simulation import scene
from tests.console.driving import TERMINAL_WORDS, Operator, solved_with, until
from tests.exports.reading import read_finish, read_glb

pytestmark = pytest.mark.slow

EXAMPLES = [
    remedies.Resume(),
    remedies.ShootViewAgain((1,)),
    remedies.SolveAgain(refine_intensities=True),
    remedies.GiveDistance(),
    remedies.CorrectMask(),
    remedies.Calibrate(),
    remedies.ResumeCalibration(),
    remedies.DeletePose("board-01"),
    remedies.CorrectTarget("square", "25"),
    remedies.PrintBoard(),
    remedies.OpenReport(),
    remedies.CheckRig(),
    remedies.FlashFirmware(),
    remedies.SetExposure(200, 1 / 60),
    remedies.MeterExposure(),
    remedies.EditSetting("capture", "mode", "step"),
]


@pytest.fixture(scope="module")
def solved(tmp_path_factory, solver):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scene, "SMALL_SENSOR", (480, 320))
        folder = capture(assemble(sim=True), tmp_path_factory.mktemp("solved"), Job())
    solver.run(Job(), computations.solve_stored, folder, {})
    return folder


@pytest.fixture
def stored(solved, studio):
    """A good scan, deep in the studio's library."""
    folder = Path(shutil.copytree(solved, studio.scans / "study/participant-017/smile"))
    yield folder
    shutil.rmtree(studio.scans / "study")


def page_of(folder, studio):
    return f"/library/{Library(studio.scans).key_of(folder)}"


def saves(you, kind):
    with you.page.expect_download() as download:
        you.presses(kind)
    return download.value


@contextmanager
def held_up(studio):
    """So that no solve gets done meanwhile."""
    children = subprocess.check_output(["pgrep", "-P", str(studio.process.pid), "-f", "spawn_main"]).split()
    for child in children:
        os.kill(int(child), signal.SIGSTOP)
    try:
        yield
    finally:
        for child in children:
            os.kill(int(child), signal.SIGCONT)


def scrolls_sideways(you):
    parts = you.page.locator("html, header, .panel, .stage")
    return parts.evaluate_all("parts => parts.some((part) => part.scrollWidth > part.clientWidth)")


def is_in_view(element):
    return element.evaluate(
        """(element) => {
            const { x, y, width, height } = element.getBoundingClientRect();
            const corners = [[x + 9, y + 9], [x + width - 9, y + height - 9]];
            return corners.every((corner) => element.contains(document.elementFromPoint(...corner)));
        }"""
    )


def test_a_scan_by_keyboard_goes_on_through_a_reload_and_keeps_its_address(you, browser, studio):
    you.key("3")
    you.finds("input:focus")
    you.page.keyboard.type("al ice 1")
    you.key("Enter")
    assert you.button("Modelling light").get_attribute("aria-pressed") == "false"
    you.presses("10 s")
    you.key("Space")
    you.finds(".cue.count")
    you.key("Escape")
    assert "cancelled on the page" in you.finds(".news .note").inner_text()
    assert not (studio.scans / "al ice 1").exists()

    you.presses("3 s")
    you.key("Space")
    you.finds(".cue.count")
    you.reloads()
    assert "Good" in you.finds(".verdict").inner_text() and you.place == "/scan"
    you.key("o")
    you.sees("Download")
    address = until(lambda: you.place.startswith("/library/") and you.page.evaluate("location.href"))
    you.page.go_back()
    you.presses("Once more, under this name")
    assert you.finds("input[aria-label=Name]").input_value() == "al ice 1"
    you.types("Name", "")

    (studio.scans / "al ice 1").rename(studio.scans / "Alice")
    other = Operator(browser, studio, urlsplit(address).path)
    other.reloads()
    assert other.finds(".heading-2").inner_text() == "Alice"
    shutil.rmtree(studio.scans / "Alice")
    other.reloads()
    other.sees("That scan is no longer in")
    other.leaves()


def test_what_is_typed_outlasts_a_cut_in_the_network(you, stored, studio):
    you.opens(page_of(stored, studio))
    before = read_surface(stored / "result/result.npz")
    you.types("White balance", "warm")
    you.presses("Solve again")
    you.sees("'warm' is not a white balance")
    you.types("White balance", "1,1,2")
    client = you.page.evaluate("clientId")
    you.page.context.set_offline(True)
    you.page.evaluate("socket.io.engine.close()")
    you.page.wait_for_function("!socket.connected")
    you.page.context.set_offline(False)
    you.page.wait_for_function("socket.connected")
    you.presses("Solve again")
    solved_with(you, stored, "white balance", "1,1,2")
    assert you.page.evaluate("clientId") == client
    after = read_surface(stored / "result/result.npz")
    np.testing.assert_array_equal(after.depth, before.depth)
    np.testing.assert_allclose(after.colour_matrix, before.colour_matrix * (1, 1, 2))


def test_the_switch_for_full_resolution_is_heeded_and_shows_how_it_was_solved(you, studio):
    you.goes_to("Scan")
    you.types("Name", "fine")
    you.presses("Full resolution")
    you.page.locator(".panel").get_by_role("button", name="Scan", exact=True).click()
    you.presses("Next scan")
    you.presses("Full resolution")
    you.opens(page_of(folder := studio.scans / "fine", studio))
    solved_with(you, folder, "full resolution", "yes")
    assert read_surface(folder / "result/result.npz").depth.shape == (320, 480)
    you.reloads()  # so that the switch is not drawn anew under the click
    you.page.get_by_role("switch", name="Full resolution", checked=True).click()
    you.presses("Solve again")
    solved_with(you, folder, "full resolution", None)
    assert read_surface(folder / "result/result.npz").depth.shape == (160, 240)
    shutil.rmtree(folder)


def test_the_asset_button_gives_a_light_glossy_mesh_at_the_origin(you, stored, studio, tmp_path):
    you.opens(page_of(stored, studio))
    saved = saves(you, "GLB asset")
    assert saved.suggested_filename == "study_participant-017_smile-asset.glb"
    saved.save_as(file := tmp_path / saved.suggested_filename)
    attributes, faces, _, normal_map = read_glb(file)
    assert len(faces) <= 10_000 and normal_map.std() > 0 and read_finish(file)[2].max() > 0
    assert attributes["POSITION"].min(axis=0) == pytest.approx(-attributes["POSITION"].max(axis=0))
    assert not TERMINAL_WORDS.search(you.sees("triangles with maps").inner_text())


def test_a_solve_that_fails_or_is_cancelled_says_so_and_leaves_a_model_that_is_out_of_date(
    you, stored, studio, solver
):
    solver.run(Job(), computations.solve_stored, stored, {"white_balance": "1,1,2"})
    you.opens(page_of(stored, studio))
    saved = saves(you, "OBJ")
    assert saved.suggested_filename == "study_participant-017_smile.zip"
    with zipfile.ZipFile(saved.path()) as archive:
        assert {name.rpartition(".")[2] for name in archive.namelist()} == {"obj", "mtl", "png"}
    frame = next((stored / "raw").iterdir())
    whole = frame.read_bytes()
    frame.write_bytes(whole[:1000])
    you.presses("Solve again")
    assert frame.name in (failure := you.finds(".note.fault")).inner_text() and is_in_view(failure)
    you.sees("The earlier result is kept")
    frame.write_bytes(whole)

    mask = read_surface(stored / "result/result.npz").mask
    mask[: len(mask) // 5] = False
    cv2.imwrite(str(stored / "mask.png"), mask.astype(np.uint8) * 255)
    with held_up(studio):
        you.presses("Solve again")
        you.presses("Cancel")
        you.sees("Stopping")
    you.sees("It was cancelled on the page.")
    assert "The mask has changed" in you.finds(".verdict.caution").inner_text()
    assert not you.page.locator(".verdict.good").count()
    assert saves(you, "PLY").suggested_filename == "study_participant-017_smile-outdated.ply"
    report = you.page.get_by_role("link", name="Report").get_attribute("href")
    assert b"This report is out of date" in studio.get(report, studio.cookie).body

    you.finds(".news").get_by_role("button", name="Solve again").click()
    you.finds(".verdict.good")
    settings = read_report(stored / "result/report.json").settings
    assert settings["mask"].endswith("mask.png") and settings["white balance"] == "1,1,2"
    assert b"out of date" not in studio.get(report, studio.cookie).body


def test_a_job_that_ends_on_another_screen_is_told_there(you, stored, studio):
    (stored / "result/report.json").unlink()
    you.opens(page_of(stored, studio))
    with held_up(studio):
        you.finds(".news").get_by_role("button", name="Solve again").click()
        you.goes_to("Library")
        you.sees("Solving study/participant-017/smile")
    message = you.finds(".message:has-text('smile')")
    assert "smile: Good." in message.inner_text()
    message.get_by_role("button", name="Open").click()
    you.finds(".verdict.good")


def test_a_new_calibration_is_offered_for_a_scan_that_the_old_one_spoils(you, stored, studio, solver):
    true = read_calibration(stored / "calibration.json")
    moved = true.leds.positions.copy()
    moved[2] += 120, -90, 0
    write_calibration(stored / "calibration.json", replace(true, leds=replace(true.leds, positions=moved)))
    solver.run(Job(), computations.solve_stored, stored, {})
    write_calibration(rigs := studio.folder / "simulated-calibration.json", true)
    try:
        you.opens(page_of(stored, studio))
        you.finds(".verdict:not(.good)")
        assert not TERMINAL_WORDS.search(you.finds(".panel").inner_text())
        you.presses("Solve again with the calibration in force")
        you.finds(".verdict.good")
        assert not you.button("Solve again with the calibration in force").count()
    finally:
        rigs.unlink()


def test_a_refused_capture_is_shot_again_after_a_question(you, stored, studio):
    shutil.rmtree(stored / "result")
    manifest = read_manifest(stored)
    manifest.status = "incomplete"
    manifest.add(fault("led-dead", "LED 2 gave no light.", "Check its wiring."))
    write_manifest(stored, manifest)
    you.opens(page_of(stored, studio))
    you.sees("LED 2 gave no light.")
    assert not you.button("Go on with it").count()
    you.presses("Shoot it again")
    you.presses("Yes, shoot")
    you.finds(".cue.count")
    you.finds(".verdict.good")
    assert you.place == "/scan" and read_manifest(stored).attempt != manifest.attempt
    you.presses("Next scan")


def test_every_action_has_a_control(you, stored, studio):
    assert {*map(type, EXAMPLES), remedies.InTerminal} == set(remedies.ACTIONS)
    assert set(remedies.ACTIONS) <= set(controls.draw.registry)
    actions = [*EXAMPLES, remedies.InTerminal("Add --sim.")]
    notices = [
        caution("remark", f"Case {type(each).__name__}.", remedies.Remedy("Do so.", each)) for each in actions
    ]
    report = json.loads((path := stored / "result/report.json").read_text())
    report["notices"] = [NoticeEntry.of(notice).model_dump() for notice in notices]
    path.write_text(json.dumps(report))
    you.opens(page_of(stored, studio))
    you.sees("Case InTerminal.")
    without = [
        action
        for action in EXAMPLES
        if not you.finds(f".note:has-text('Case {type(action).__name__}.')").locator("button, a").count()
    ]
    assert not without and not TERMINAL_WORDS.search(you.finds(".panel").inner_text())
    address = you.page.get_by_role("link", name="Open its report").get_attribute("href")
    assert studio.get(address, studio.cookie).body == (stored / "result/report.html").read_bytes()

    you.types("Distance, mm", 650)
    you.presses("Solve from there")
    solved_with(you, stored, "distance", "650 mm")
    you.page.get_by_role("switch", name="Refine").click()
    you.presses("Solve again")
    solved_with(you, stored, "refine intensities", "yes")
    assert read_report(path).settings["distance"] == "650 mm"
    you.reloads()
    assert you.page.get_by_role("switch", name="Refine").is_checked()


@pytest.mark.parametrize("size", [(390, 700), pytest.param((768, 1024), marks=pytest.mark.thorough)], ids=str)
def test_on_a_narrow_screen_progress_and_verdict_are_in_view(you, stored, studio, size):
    you.page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
    you.opens(page_of(stored, studio))
    you.presses("Albedo")  # at the foot of the panel
    you.sees("smile-albedo.png")
    you.types("White balance", "1,1,2")
    you.presses("Solve again")
    solved_with(you, stored, "white balance", "1,1,2")
    until(lambda: is_in_view(you.finds(".verdict")))
    assert not scrolls_sideways(you)
    you.goes_to("Scan")
    you.presses("10 s")
    you.finds(".panel").get_by_role("button", name="Scan", exact=True).click()
    until(lambda: is_in_view(you.finds(".progress")))
    assert not scrolls_sideways(you)
    you.presses("Cancel")
    you.sees("It was cancelled on the page.")
    you.presses("3 s")
