"""Marks, regions and changes from one resolution to the other."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import reconstruction
from reconstruction.loading import memory
from reconstruction.measuring import opening
from rig.pipeline.masking import MaskSheet, Stroke
from tests.study.marking import CHEEK, FIRST, MARKS, SECOND, done, json_of

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("study")]
SWELLING = 2.08  # mL between the two simulated solids, within the cheek's region


def test_marks_and_regions_give_the_same_figures_at_full_resolution(rig, monkeypatch):
    def volume(*scans, region="cheek"):
        done(rig, "change", *scans, "--region", region, "--out", "change")
        return json_of("change/change.json")["volume_ml"]

    done(rig, "measure", FIRST, *MARKS, CHEEK, "--distance=ex_r,ex_l", "--along=n,pg", "--profile=n,pg")
    binned = reconstruction.measure(FIRST).figures()
    assert volume(FIRST, SECOND) == pytest.approx(SWELLING, rel=0.1)
    done(rig, "reconstruct", FIRST, "--full-resolution")
    monkeypatch.setattr(opening, "MOST_AT_ONCE", 40_000)
    opened = opening.open_result(Path(FIRST))
    assert opened.specimen.step > 1
    for name, found in reconstruction.measure(FIRST).figures().items():
        assert found.value == pytest.approx(binned[name].value, abs=2 * binned[name].uncertainty), name

    fine = volume(FIRST, SECOND)
    assert fine == pytest.approx(SWELLING, rel=0.1)
    assert tifffile.imread("change/change.tif").shape == (576, 864)
    Image.fromarray(opened.marks().region("cheek").decoded().repeat(2, 0).repeat(2, 1)).save("fine.png")
    assert volume(FIRST, SECOND, region="fine.png") == pytest.approx(fine, rel=1e-3)


def test_the_brush_bins_large_frames_as_the_solve_does(study, monkeypatch):
    monkeypatch.setattr(memory, "_MOST_PIXELS", 100_000)
    sheet = MaskSheet.of(study / "first")
    assert sheet.mask.shape == (144, 216) and sheet.mask[60, 105]
    (erased := sheet.painted([Stroke([(105.5 / 216, 60.5 / 144)], 0.03, False)])).save()
    assert not erased.mask[60, 105] and np.mean(MaskSheet.of(study / "first").mask != erased.mask) < 0.002
