"""The rules of docs/architecture.md that import-linter and ruff cannot state."""

import ast
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from benchmarks.scenes import write_photographs
from rig.simulation.scene import Studio

ROOT = Path(__file__).parents[2]


@cache
def nodes():
    """Every node of the product's code, with its file."""
    files = [file for folder in ("rig", "reconstruction") for file in sorted((ROOT / folder).rglob("*.py"))]
    return [
        (file.relative_to(ROOT).as_posix(), node)
        for file in files
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
    ]


def calls(*names):
    return [
        (file, node)
        for file, node in nodes()
        if isinstance(node, ast.Call) and f".{ast.unparse(node.func)}".endswith(tuple(f".{n}" for n in names))
    ]


def listed_codes():
    page = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    return set(re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE))


def expected_codes(source):
    """The strings in the assertions and the tables of cases of those tests that read a notice's code."""
    body = ast.parse(source).body
    tables = {ast.unparse(node.targets[0]): node.value for node in body if isinstance(node, ast.Assign)}
    functions = [node for node in body if isinstance(node, ast.FunctionDef)]
    readers = ["codes?"]  # and the file's helpers that read one
    for test in functions:
        if re.search(rf"(\b|_)({'|'.join(readers)})\b", ast.unparse(test.body)):
            readers.append(test.name)
            cases = [node for decorator in test.decorator_list for node in ast.walk(decorator)]
            places = [tables[node.id] for node in cases if isinstance(node, ast.Name) and node.id in tables]
            places += test.decorator_list + [node for node in ast.walk(test) if isinstance(node, ast.Assert)]
            yield from (n.value for place in places for n in ast.walk(place) if isinstance(n, ast.Constant))


def test_only_the_command_line_asks():
    asking = {file for file, node in calls("input") if ast.unparse(node.func) != "ui.input"}  # a page's field
    assert asking == {"rig/cli/keyboard.py"}


def test_only_the_assembly_chooses_real_devices():
    assert {file for file, _ in calls("system_connections")} == {"rig/assembly.py"}


def test_the_simulator_has_its_own_light_model():
    users = {file for file, _ in calls("light_at", "light_vectors", "beam", "beam_slope")}
    assert users and not [file for file in users if file.startswith("rig/simulation")]


def test_the_manual_lists_exactly_the_notices_that_there_are():
    named = {
        (file, ast.unparse(node.targets[0])): node.value
        for file, node in nodes()
        if isinstance(node, ast.Assign)
    }
    arguments = [
        named.get((file, ast.unparse(argument)), argument)
        for file, node in calls("caution", "fault", "kind", "graded", "Notice", "Notice.of")
        for argument in node.args[:2]
    ]
    texts = {str(argument.value) for argument in arguments if isinstance(argument, ast.Constant)}
    codes = {text for text in texts if re.fullmatch(r"[a-z-]+", text)}
    assert codes == listed_codes()


def test_every_notice_is_asserted_by_its_code():
    files = [file for folder in ("tests", "hil_tests") for file in (ROOT / folder).rglob("test_*.py")]
    asserted = {text for file in files for text in expected_codes(file.read_text(encoding="utf-8"))}
    untested = sorted(listed_codes() - asserted)
    assert not untested, f"No test asserts {', '.join(untested)}."


def test_help_imports_nothing_heavy():
    code = "import sys, rig.cli.main; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "cv2", "pydantic", "open3d", "gphoto2", "matplotlib"}


@pytest.mark.slow
def test_a_still_scan_loads_no_part_of_scipy(tmp_path):
    """Each takes as long to import as a tenth of the solve. Numba imports the bare package."""
    code = "import sys, rig.cli.main\ntry: rig.cli.main.main(sys.argv[1:])\nfinally: print(*sys.modules)"
    folder = write_photographs(Studio(sensor=(360, 240)), tmp_path / "frames")
    command = [sys.executable, "-c", code, "reconstruct", folder, "--out", tmp_path / "result"]
    subprocess.run(command, capture_output=True, check=True, cwd=ROOT)  # Compiling does import them.
    loaded = set(subprocess.check_output(command, text=True, cwd=ROOT).split())
    assert "reconstruction.solvers.joint" in loaded
    assert not loaded & {f"scipy.{name}" for name in ("linalg", "ndimage", "optimize", "sparse", "spatial")}


def test_the_command_states_the_packages_version():
    from reconstruction import __version__

    said = subprocess.check_output([sys.executable, "-m", "rig", "--version"], text=True, cwd=ROOT)
    assert said == f"led-photometric-stereo {__version__}\n"
