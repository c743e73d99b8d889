"""One type of notice, and one verdict for the same frames however they were loaded."""

import copy
import json
import pickle
import shutil
from dataclasses import replace

import pytest

import reconstruction
from reconstruction import Solution, diagnose, load_stack
from reconstruction.files.calibration_json import write_calibration
from reconstruction.files.manifest import read_manifest
from reconstruction.files.result import read_report
from reconstruction.model.notices import caution, fault
from rig.job import Job
from rig.pipeline.request import Request
from rig.pipeline.steps import reconstruct
from rig.simulation.scene import Studio
from tests.capture.testbed import simulated_rig, studio_for
from tests.inputs.samples import STORED_CAPTURE

SENSOR = (384, 256)


def test_a_notice_is_its_sentence_and_survives_copying():
    notice = fault("dead-led", "LED 3 is dead. It adds 0.1%.", "Replace it.", [2])
    assert json.dumps(notice) == '"LED 3 is dead. It adds 0.1%. Replace it."'
    for twin in (copy.deepcopy(notice), pickle.loads(pickle.dumps(notice))):
        assert (twin.code, twin.severity, twin.headline, twin.leds) == (
            "dead-led",
            "fault",
            "LED 3 is dead.",
            (2,),
        )


def test_the_words_do_not_decide_the_severity():
    studio = studio_for(4, SENSOR)
    stack = studio.stack()

    def severity(*warnings):
        solution = Solution(studio.truth(), "truth", True, (), stack.leds)
        return diagnose(replace(stack, warnings=warnings), solution).severity

    assert severity() == "good"
    assert severity("No need to shoot again.") == severity(caution("a", "Odd.", "Shoot again.")) == "caution"
    assert severity("Fine.", fault("b", "All is well.", "Relax.")) == "fault"


@pytest.mark.parametrize(
    ("ambient", "shutter", "severity", "codes"),
    [
        (0.01, "1/60", "good", []),
        (0.01, "1/15", "fault", ["overexposed"]),
        (0.01, "1/1000", "caution", ["dim"]),
        (0.3, "1/125", "caution", ["ambient-light"]),
    ],
)
def test_a_capture_and_its_frames_in_a_plain_folder_get_one_verdict(
    tmp_path, ambient, shutter, severity, codes
):
    studio, capture, plain = Studio(sensor=SENSOR, ambient=ambient), tmp_path / "capture", tmp_path / "plain"
    with simulated_rig(studio, shutter=shutter) as rig:
        frames = rig.shoot(capture)
    assert [notice.code for notice in read_manifest(capture).notices] == codes
    plain.mkdir()
    for name, path in [*enumerate(frames.lit, 1), ("dark", frames.dark)]:
        shutil.copy(path, plain / f"{name}.dng")
    write_calibration(tmp_path / "rig.json", studio.calibration)
    reports = []
    for folder in (capture, plain):
        reconstruct(folder, folder / "result", Request(calibration=tmp_path / "rig.json"), Job())
        report = json.loads((folder / "result" / "report.json").read_text("utf-8"))
        assert [notice["code"] for notice in report["notices"]] == codes
        assert report["warnings"] == [f"{notice['cause']} {notice['remedy']}" for notice in report["notices"]]
        assert report["version"] == reconstruction.__version__
        reports.append([report[key] for key in ("severity", "good", "verdict", "warnings")])
    assert reports[0] == reports[1] and reports[0][:2] == [severity, not codes]


def test_of_a_released_captures_sentences_only_a_persons_bear_on_the_result(tmp_path):
    folder = shutil.copytree(STORED_CAPTURE, tmp_path / "capture")
    manifest = json.loads((folder / "capture.json").read_text())
    manifest["warnings"] = [
        "The capture has no calibration. The rig is not calibrated. Reconstruct it with --calibration.",
        "These camera settings could not be put back: iso 400.",
        "She blinked.",
    ]
    (folder / "capture.json").write_text(json.dumps(manifest))
    assert load_stack(folder).warnings == ("She blinked.",)
    assert read_manifest(folder).account()["said at the shoot"] == manifest["warnings"][1]


@pytest.mark.parametrize(
    ("change", "severity"),
    [
        ({}, "good"),
        ({"warnings": ["JPEG."]}, "caution"),
        ({"verdict": "Shoot again because it moved."}, "fault"),
    ],
)
def test_a_released_report_gets_its_severity(tmp_path, change, severity):
    report = json.loads((STORED_CAPTURE / "result" / "report.json").read_text())
    (tmp_path / "report.json").write_text(json.dumps(report | change))
    assert read_report(tmp_path / "report.json").severity == severity
