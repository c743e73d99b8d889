"""The light to drag on a scan's page, in Chromium."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from reconstruction.files.result import write_surface
from rig.console.worker.meshing import orbited
from rig.pipeline.library import Library
from tests.console.driving import until
from tests.report.relit import SQUARE_MM, Relit, plate

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def stored(studio):
    """The key of the plate, with more pixels than an overview has. Its size was not measured."""
    folder = shutil.copytree(FIXTURES / "v1/capture/result", studio.scans / "raking/plate")
    write_surface(folder / "result.npz", plate(1400, 1000))
    report = json.loads((folder / "report.json").read_text("utf-8"))
    (folder / "report.json").write_text(json.dumps(report | {"distance_measured": False}), "utf-8")
    yield Library(studio.scans).key_of(folder)
    shutil.rmtree(folder.parent)


def test_a_scan_is_relit_to_its_finest_detail(you, studio, stored):
    you.opens(f"/library/{stored}")
    you.presses("Raking light")
    you.sees("median distance, 500 mm. The size is assumed")
    relit = Relit(you.page)
    assert relit.square_mm() == pytest.approx(SQUARE_MM, rel=0.03)
    red, before = relit.square(0), relit.elevation()
    you.key("ArrowLeft")  # with no click on the picture
    assert relit.elevation() < before
    relit.drags(1, 0)
    away = relit.seen()[red][..., 0].mean()
    relit.drags(-1, 0)
    assert relit.elevation() == 3 and relit.seen()[red][..., 0].mean() > 4 * away

    relit.drags(-0.4, 0)
    you.page.mouse.move(*relit.at(0, 0))
    for _ in range(3):
        you.page.mouse.wheel(0, -200)
    relit.shows_every_groove()
    assert relit.square_mm() == pytest.approx(SQUARE_MM, rel=0.02)
    you.key("b")
    until(lambda: np.ptp(relit.seen()[100:300], axis=2).max() < 3)
    you.key("l")
    you.finds(".model:not([data-faces='0'])")
    assert not relit.canvas.count()
    assert all(studio.host in address or address.startswith("data:") for address in you.requests)

    for query, status in ("left=1400", 404), ("step=0", 422), ("left=1399&right=5000&step=4", 200):
        assert studio.get(f"/scans/{stored}/relighting?{query}", studio.cookie).status == status


def test_a_fused_model_is_relit_from_the_side_that_it_is_turned_to():
    right, _, towards = orbited(90, 30)
    assert right == pytest.approx([0, 0, -1]) and towards == pytest.approx([0.75**0.5, 0.5, 0])
