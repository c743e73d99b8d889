"""A spoiled view of a face is offered again at once, in Chromium."""

import os

import pytest

from tests.console.driving import Operator, Served

pytestmark = pytest.mark.slow

# As sitecustomize.py, since the views are solved in a child of the console. It spoils the first two shots.
SPOILER = """
from dataclasses import replace
from reconstruction.model.notices import fault
from rig.pipeline import views

solve_view, reasons = views.solve_view, ["The person sneezed.", "The person coughed."]

def spoiling(*arguments):
    solved = solve_view(*arguments)
    return replace(solved, notices=(fault("subject-moved", reasons.pop(0), ""),)) if reasons else solved

views.solve_view = spoiling
"""


def test_one_spoiled_view_is_kept_and_another_is_shot_again(browser, tmp_path, monkeypatch):
    def shown(text):
        return you.page.locator(".panel").get_by_text(text).locator("visible=true").count()

    (site := tmp_path / "site").mkdir()
    (site / "sitecustomize.py").write_text(SPOILER)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    with Served(tmp_path, "--sim", sensor=(576, 384)) as served:
        you = Operator(browser, served, "/scan")
        for name in "None", "Face":
            you.presses(name)
        you.page.locator(".panel").get_by_role("button", name="Scan", exact=True).click()
        you.sees("own right")
        assert shown("own right") == 1  # as the question, and not as news too
        you.presses("Shoot")
        you.sees("View 1 should be shot again, because the person sneezed.")
        you.presses("Keep it")
        you.sees("face the lens")
        assert not shown("Keep it")
        you.presses("Shoot")
        you.sees("View 2 is faulty: the person coughed.")
        you.reloads()
        you.sees("View 2 should be shot again")
        you.presses("Shoot")
        you.sees("face the lens")
        assert shown("View 1 is faulty") and not shown("View 2 is faulty")
        you.presses("Shoot")
        you.sees("own left")
        assert shown("view 2 is kept") and shown("View 1 is faulty") and not shown("View 2 is faulty")
        you.presses("Cancel")
        you.sees("cancelled on the page")
        you.leaves()
        assert not you.errors and "Traceback" not in served.end()
