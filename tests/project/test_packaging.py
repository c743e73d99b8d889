"""What the project says that it needs."""

import ast
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
TO_RUN = [Requirement(line) for line in PROJECT["dependencies"]]
EXTRAS = [Requirement(line) for extra in PROJECT["optional-dependencies"].values() for line in extra]
OURS = {"rig", "reconstruction", "benchmarks", "docs", "tests", "hil_tests"}


HOSTS = {"bpy"}  # Blender brings its own, to the script that it runs for a test


def third_party_imports(folder):
    """Top-level modules that the files under `folder` import, anywhere in their code."""
    modules = set()
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    return {module.partition(".")[0] for module in modules} - sys.stdlib_module_names - OURS - HOSTS


def lowest_versions(pyproject):
    command = [sys.executable, ROOT / ".ci" / "lowest_versions.py", pyproject]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def providers():
    """For each installed module, the distributions that hold it."""
    return packages_distributions()


@pytest.mark.parametrize("folder", sorted(OURS))
def test_every_import_is_declared(providers, folder):
    requirements = TO_RUN if folder in ("rig", "reconstruction") else TO_RUN + EXTRAS
    declared = {canonicalize_name(requirement.name) for requirement in requirements}
    modules = third_party_imports(folder)
    assert modules
    undeclared = [
        module
        for module in modules
        if declared.isdisjoint(map(canonicalize_name, providers.get(module, [module])))
    ]
    assert not undeclared


def test_every_dependency_has_a_lower_bound():
    assert not [
        each.name for each in TO_RUN + EXTRAS if ">=" not in {spec.operator for spec in each.specifier}
    ]


@pytest.mark.parametrize(
    ("platform", "machine", "expected"),
    [
        ("linux", "x86_64", "open3d-cpu"),
        ("linux", "aarch64", "open3d"),
        ("darwin", "x86_64", "open3d"),
        ("darwin", "arm64", "open3d"),
        ("win32", "AMD64", "open3d"),
    ],
)
def test_each_platform_gets_one_open3d(platform, machine, expected):
    """The two distributions hold the same files, and would overwrite each other."""
    computer = {"sys_platform": platform, "platform_machine": machine}
    chosen = [
        each.name for each in TO_RUN if each.name.startswith("open3d") and each.marker.evaluate(computer)
    ]
    assert chosen == [expected]


def test_the_lowest_versions_are_the_bounds():
    pins = map(Requirement, lowest_versions(ROOT / "pyproject.toml").stdout.splitlines())
    assert [(pin.name, str(pin.specifier), str(pin.marker)) for pin in pins] == [
        (each.name, f"=={spec.version}", str(each.marker))
        for each in TO_RUN + EXTRAS
        for spec in each.specifier
        if spec.operator == ">="
    ]


def test_there_is_no_lowest_version_without_a_bound(tmp_path):
    file = tmp_path / "pyproject.toml"
    file.write_text("""project.dependencies = ["numpy<3; python_version >= '3.11'"]""")
    done = lowest_versions(file)
    assert done.returncode and "has no lower bound" in done.stderr
