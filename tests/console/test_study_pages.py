"""A study in Chromium: two visits, marks, a change, the table and the daily check."""

import zipfile
from contextlib import suppress

import pytest

from reconstruction.errors import InputError
from reconstruction.files.label import read_label
from reconstruction.files.marks import Marks, read_marks
from tests.console.driving import Operator, Served, until
from tests.study.marking import rows_of

pytestmark = pytest.mark.slow

SUBJECT = "<i>S1 & co"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("study"), "--sim", sensor=(864, 576)) as served:
        yield served
        assert served.end() == ""


@pytest.fixture(scope="module")
def you(browser, served):
    """After both visits."""
    you = Operator(browser, served, "/scan")
    you.presses("None")
    for visit, person in ("1", "Person"), ("2", "Swollen by 2 mL"):
        you.presses(person)
        you.finds(f"[aria-pressed=true]:has-text('{person}')")
        assert you.page.get_by_label("Subject's code").input_value() == ""
        for label, text in ("Name", f"v{visit}"), ("Subject's code", SUBJECT), ("Visit", visit):
            you.types(label, text)
        if visit == "2":
            you.page.wait_for_function("document.querySelector('img.last-visit')?.naturalWidth === 432")
        you.page.locator(".panel").get_by_role("button", name="Scan", exact=True).click()
        you.finds(".verdict")
        you.presses("Next scan")
    yield you
    you.leaves()
    assert not you.errors


@pytest.fixture(autouse=True)
def unmarked(served):
    for file in served.scans.glob("*/marks.json"):
        file.unlink()


def measures(you, visit):
    you.goes_to("Library")
    you.sees(f"Visit {visit}").click()
    you.presses("Measure")
    you.finds(".brush[data-ready=true]")


def spot(you, across, down):
    """The picture is as high as its place."""
    area = you.finds(".brush[data-ready=true], .model:not([data-faces='0'])").bounding_box()
    return area["x"] + area["width"] / 2 + across * area["height"], area["y"] + down * area["height"]


def marks(served, name="v1"):
    with suppress(InputError):
        return read_marks(served.scans / name / "marks.json")
    return Marks()


def downloads(you, button, folder):
    with you.page.expect_download() as download:
        you.presses(button)
    download.value.save_as(file := folder / download.value.suggested_filename)
    return file


def test_marks_are_placed_moved_undone_and_kept_through_a_reload(you, served, tmp_path):
    measures(you, 1)
    you.presses("Face template")
    you.sees("Tap to place g.")
    you.page.mouse.click(*spot(you, -0.4, 0.1))
    you.sees("The model has no surface")
    for following, down in ("n", 0.25), ("prn", 0.31):
        you.page.mouse.click(*spot(you, 0, down))
        you.sees(f"Tap to place {following}.")
    you.presses("Model")
    you.finds(".model")
    you.page.mouse.click(*spot(you, 0, 0.44))
    you.sees("Tap to place sn.")
    assert "±" in you.finds(you.page.locator(".figure", has_text="angle g–n–prn")).inner_text()
    assert 0.02 < marks(served).mark("prn").at[1] - marks(served).mark("n").at[1] < 0.2

    you.presses("Photograph")
    you.finds(".brush")
    before = marks(served).mark("g").at
    you.page.mouse.move(*spot(you, 0, 0.25))
    you.page.mouse.down()
    you.page.mouse.move(*spot(you, 0.03, 0.2), steps=3)
    you.page.mouse.up()
    until(lambda: marks(served).mark("g").at[1] < before[1] - 0.03)
    you.finds(you.page.locator(".figure", has_text="angle g–n–prn"))
    you.presses("Undo")
    until(lambda: marks(served).mark("g").at == before)
    you.reloads()
    you.sees("Tap to place sn.")
    with zipfile.ZipFile(downloads(you, "Download all", tmp_path)) as archive:
        archive.extract("landmarks.mrk.json", tmp_path)

    (served.scans / "v1/marks.json").unlink()
    you.sees("Place landmarks to measure between")
    (bad := tmp_path / "bad.csv").write_text("1,2,3")
    for file, outcome in (bad, "bad.csv has no header"), (tmp_path / "landmarks.mrk.json", "Stomion"):
        with you.page.expect_file_chooser() as chooser:
            you.presses("Import")
        chooser.value.set_files(file)
        if file != bad:
            you.presses("sto")
        you.sees(outcome)
    assert marks(served).mark("g").at == pytest.approx(before, abs=1e-3)


def test_a_painted_cheek_gives_a_change_a_proposal_and_a_table(you, served, tmp_path):
    measures(you, 1)
    you.types("Name", "cheek")
    you.presses("Add region")
    you.sees("Paint cheek.")
    for across, down in (0.085, 0.42), (0.085, 0.47), (0.085, 0.52), (0.115, 0.45), (0.11, 0.5):
        you.page.mouse.click(*spot(you, across, down))
    you.page.wait_for_function("!Object.keys(sessionStorage).some((key) => key.includes('regions'))")
    you.presses("Measure the change")
    assert 1.6 < float(you.finds(".verdict-word").inner_text().split()[0]) < 2.4
    address = you.sees("Map of the change").get_attribute("href")
    assert b"stands out from the noise" in served.get(address, served.cookie).body
    measures(you, 2)
    you.presses("Accept all where they are")
    until(lambda: not marks(served, "v2").region("cheek").proposed)

    you.goes_to("Library")
    you.finds(you.page.get_by_role("heading", name=SUBJECT))
    second = rows_of(downloads(you, "Table", tmp_path))[1]
    assert second["subject"] == SUBJECT and 1.6 < float(second["change_cheek_since_1_volume_ml"]) < 2.4
    you.presses("To share")
    you.sees("still identifies its owner")
    assert zipfile.is_zipfile(downloads(you, "Download it", tmp_path)) and list(
        served.scans.glob("*-key.csv")
    )

    measures(you, 1)
    you.presses("cheek")
    you.page.mouse.click(*spot(you, -0.1, 0.47))
    you.sees("out of date")
    assert b"out of date" in served.get(address, served.cookie).body


def test_a_label_is_changed_later_and_found(you, served):
    you.goes_to("Library")
    you.sees("Visit 2").click()
    you.types("Note", "after the extraction")
    you.presses("Save the label")
    until(lambda: read_label(served.scans / "v2").note == "after the extraction")
    you.goes_to("Library")
    you.types("Find by name or date", "extraction")
    until(lambda: you.page.locator(".tile").count() == 1)
    you.types("Find by name or date", "")


def test_the_daily_check_is_stopped_and_then_made_through_a_reload(you, served):
    you.goes_to("Calibrate")
    you.presses("Check on the ball")
    you.sees("Ball 1 of 4")
    you.key("Escape")
    you.sees("It was cancelled on the page.")
    you.presses("Check on the ball")
    for number in range(1, 5):
        if number == 3:
            you.sees("Ball 3 of 4")
            you.reloads()
        you.sees(f"Ball {number} of 4")
        you.presses("Shoot the ball")
    you.sees("Diameter: 57.")
    assert b"Over time" in served.get("/checks", served.cookie).body
