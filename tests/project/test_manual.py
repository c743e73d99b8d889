"""The manual's example runs, and its links and commands exist."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import trimesh
import typer

import reconstruction
from rig.cli.main import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
API = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")


def test_python_example(tmp_path):
    preparation = re.search(r"`(rig capture .*?)`", API)[1]
    subprocess.run([sys.executable, "-m", *preparation.split()], cwd=tmp_path, check=True)
    example = re.search(r"```python\n(.*?)```", API, re.DOTALL)[1]
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True)
    assert printed.lower().startswith("good")
    assert 680 < float(re.search(r"([\d.]+) mm from", printed)[1]) < 720
    assert len(trimesh.load_mesh(tmp_path / "first.glb").faces) == pytest.approx(20_000, rel=0.1)
    assert (tmp_path / "first-normals.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", reconstruction.__all__)
def test_public_names_are_documented_with_their_arguments(name):
    member = getattr(reconstruction, name)
    assert f"`{name}" in API
    if inspect.isfunction(member):
        documented = re.search(rf"\| `{name}\((.*?)\)`", API)[1]
        names = [part.split("=")[0] for part in documented.split(", ") if part != "*"]
        assert names == list(inspect.signature(member).parameters)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_flag_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    commands = typer.main.get_command(app).commands
    flags = {flag for command in commands.values() for option in command.params for flag in option.opts}
    assert not [name for name in commands if f"rig {name}" not in manual]
    assert not [flag for flag in flags if flag.startswith("--") and flag not in manual]


@pytest.mark.parametrize("page", ["guide.md", "study.md"])
def test_the_controls_that_the_guide_names_are_the_consoles(page):
    guide = " ".join((ROOT / "docs" / page).read_text(encoding="utf-8").split())
    console = "".join(file.read_text(encoding="utf-8") for file in (ROOT / "rig" / "console").rglob("*.py"))
    controls = re.findall(r"(?<!\*)\*([A-Z][^*]+)\*(?!\*)", guide)  # in italics
    assert controls and not [name for name in controls if f'"{name}"' not in console]


@pytest.mark.slow
def test_front_end_example(tmp_path):
    example = re.search(
        r"```python\n(.*?)```", (ROOT / "docs" / "extending.md").read_text("utf-8"), re.DOTALL
    )[1]
    assert subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True) == "good\n"


@pytest.mark.thorough
def test_the_study_runs_as_written(tmp_path):
    for line in re.search(r"```sh\n(.*?)```", (ROOT / "docs/study.md").read_text("utf-8"), re.DOTALL)[
        1
    ].splitlines():
        subprocess.run([sys.executable, "-m", *line.split()], cwd=tmp_path, check=True)
    assert json.loads((tmp_path / "study/change/change.json").read_text())["volume_ml"] == pytest.approx(
        2, abs=0.2
    )
    assert "change_cheek_since_1_volume_ml" in (tmp_path / "study.csv").read_text("utf-8")
