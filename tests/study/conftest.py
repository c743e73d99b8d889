import shutil

import pytest

from reconstruction.files.label import Label
from rig.assembly import assemble
from rig.capture.session import capture
from rig.job import Job
from rig.pipeline.request import Request
from rig.pipeline.steps import reconstruct
from rig.simulation import scene


@pytest.fixture(scope="session")
def two_visits(tmp_path_factory):
    """`first` and `second` of S01, whose cheek has swollen by about 2 mL."""
    folder = tmp_path_factory.mktemp("visits")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scene, "SMALL_SENSOR", (864, 576))
        for seed, name in enumerate(["first", "second"]):
            instrument = assemble(sim=True, seed=seed, sitter=2.0 * seed)
            capture(instrument, folder / name, Job(), label=Label(subject="S01", visit=str(seed + 1)))
            reconstruct(folder / name, folder / name / "result", Request(), Job())
    return folder


@pytest.fixture
def study(two_visits, tmp_path, monkeypatch):
    """A copy, as `scans` in the working folder."""
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(two_visits, tmp_path / "scans")
