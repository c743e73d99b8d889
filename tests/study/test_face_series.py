"""A face from ear to ear, on the simulated rig, in the terminal and the console."""

from dataclasses import replace
from pathlib import Path

import pytest

import reconstruction
from reconstruction.files.series import read_series
from reconstruction.model.notices import fault
from rig.pipeline import background
from tests.console.driving import Operator, Served, chromium
from tests.study.marking import done, json_of, rows_of

pytestmark = pytest.mark.slow


def test_a_spoiled_view_is_shot_again_at_once_and_the_face_is_measured(rig, tmp_path, monkeypatch):
    def spoiling(folder, *arguments):
        shot.append(folder.name)
        solved = solve_view(folder, *arguments)
        return (
            replace(solved, notices=(fault("subject-moved", "It moved.", "Hold still."),))
            if len(shot) == 2
            else solved
        )

    shot, solve_view = [], background.solve_view
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(background, "solve_view", spoiling)
    monkeypatch.setattr("rig.simulation.scene.SMALL_SENSOR", (864, 576))
    monkeypatch.setattr("rig.cli.keyboard.is_attended", lambda: True)
    monkeypatch.setattr("rig.cli.keyboard._forget_typed_ahead", lambda: None)
    monkeypatch.setattr("builtins.input", lambda prompt: "")
    said = done(rig, "scan", "--sim", "--face", "--no-view", "--out=face", "--subject=S1")
    assert shot == ["01", "02", "02", "03"] and read_series(Path("face")).living
    assert said.index("own right") < said.index("View 2 should be shot again") < said.index("own left")
    assert "The subject may rest" in said and json_of("face/result/report.json")["severity"] == "good"

    done(rig, "measure", "face", "--view=2", "--mark=a=185,100", "--mark=b=250,100", "--distance=a,b")
    before = reconstruction.measure("face").figures()["distance a–b"]
    assert before.value == pytest.approx(65, abs=3) and not before.notices
    Path("face/01/capture.json").write_text("")  # So the model gets another frame.
    done(rig, "fuse", "face")
    done(rig, "table", ".", "--out=table.csv")
    assert reconstruction.measure("face").figures()["distance a–b"].value == pytest.approx(
        before.value, abs=0.3
    )
    assert rows_of("table.csv")[0]["scan"] == "face"


@pytest.mark.parametrize("flag", ["--views=4", "--arc=300"])
def test_a_face_needs_a_frontal_view(rig, flag):
    assert "one is frontal" in rig("capture", "--sim", "--face", flag)[2]


def test_the_console_guides_a_face_through_a_reload_and_marks_it(tmp_path):
    with chromium() as browser, Served(tmp_path, "--sim", sensor=(576, 384)) as served:
        you = Operator(browser, served, "/scan")
        for name in "None", "Face":
            you.presses(name)
        you.page.locator(".panel").get_by_role("button", name="Scan", exact=True).click()
        for number, where in enumerate(["own right", "face the lens", "own left"], 1):
            you.sees(where)
            if number == 2:
                you.reloads()
                you.sees("view 1 is kept")
            you.presses("Shoot")
        you.sees("3 views show")
        you.presses("Raking light")
        you.sees("the scale bar holds everywhere")
        you.presses("Report, mask and exports")
        you.presses("Measure")
        you.presses("Face template")
        you.sees("Tap to place g.")
        area = you.finds(".brush[data-ready=true]").bounding_box()
        you.page.mouse.click(area["x"] + area["width"] / 2, area["y"] + area["height"] / 4)
        you.sees("Tap to place n.")
        [scan] = served.scans.iterdir()
        assert json_of(scan / "marks.json")["marks"][0]["view"] == "02"
        you.leaves()
        assert not you.errors and served.end() == ""
