"""Who may import whom."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def importers(folder, package):
    """Files under `folder` that import `package` or a part of it, anywhere in their code."""
    files = sorted((ROOT / folder).rglob("*.py"))
    assert files
    found = set()
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                if any(f"{prefix}{alias.name}.".startswith(f"{package}.") for alias in node.names):
                    found.add(file.relative_to(ROOT).as_posix())
    return found


def test_rig_imports_reconstruction_and_never_the_reverse():
    assert importers("rig", "reconstruction")
    assert not importers("reconstruction", "rig")


@pytest.mark.parametrize(
    ("folder", "package"),
    [
        ("reconstruction/solvers", "reconstruction.scoring"),
        ("reconstruction/solvers", "reconstruction.files"),
        ("reconstruction/correction", "reconstruction.files"),
        ("rig/simulation/scene", "reconstruction.solvers"),
        ("rig/devices", "rig.simulation"),
        ("reconstruction", "open3d"),
        ("reconstruction", "gphoto2"),
    ],
)
def test_keeps_apart(folder, package):
    assert not importers(folder, package)


def test_only_the_viewer_imports_open3d():
    users = importers("rig", "open3d")
    assert users and all(name.startswith("rig/viewer/") for name in users)


def test_help_imports_nothing_heavy():
    code = "import sys, rig.cli.main; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "cv2", "pydantic", "open3d", "gphoto2", "matplotlib"}
