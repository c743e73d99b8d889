"""The built wheel, away from the checkout, in a folder that cannot be written to."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A function that runs Python on the unpacked wheel, where gphoto2 and Open3D fail to import."""
    home = tmp_path_factory.mktemp("home")
    site = home / "site"
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", home], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(home.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    for name in ("gphoto2", "open3d"):
        (site / f"{name}.py").write_text(
            "raise ImportError('libusb-1.0.so.0: cannot open shared object file')"
        )
    # Permissions do not stop root, but a file in the cache folder's place does.
    for package in list(site.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    environment |= {"PYTHONPATH": str(site), "HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=home, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    return home, run


def test_finds_its_sketch_and_its_command(installed):
    home, run = installed
    folder = run("-c", "from rig.flashing import sketch_folder; print(sketch_folder())").strip()
    assert Path(folder).is_relative_to(home / "site")
    assert sorted(os.listdir(folder)) == sorted(os.listdir(ROOT / "firmware" / "sequencer"))  # noqa: PTH208
    assert "rig = rig.cli.main:main" in next(home.glob("site/*.dist-info/entry_points.txt")).read_text()
    assert "reconstruct" in run("-m", "rig", "--help")


@pytest.mark.parametrize("package", ["rig", "reconstruction"])
def test_offers_its_types(installed, package):
    home, _ = installed
    assert (home / "site" / package / "py.typed").is_file()


def test_scans_and_compiles_only_once(installed):
    home, run = installed
    quick = "--solver", "directional", "--distance", "700"  # the solver with the least to compile
    first = run("-m", "rig", "scan", "--sim", "--out", "scan", *quick)
    assert "Compiling" in first and "rig view" in first
    assert "Compiling" not in run("-m", "rig", "reconstruct", "scan", "--out", "again", *quick)
    assert json.loads((home / "again" / "report.json").read_text())["pixels"] > 50_000
    assert (home / "again" / "mesh.ply").read_bytes() == (home / "scan" / "result" / "mesh.ply").read_bytes()
