"""Print pip constraints that hold each dependency in a pyproject.toml at its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

_BOUNDED = re.compile(r"(?P<name>[\w.-]+)[^;]*?>=\s*(?P<version>[\w.]+)[^;]*(?P<marker>;.*)?")


def pinned(requirement: str) -> str:
    match = _BOUNDED.fullmatch(requirement)
    if not match:
        sys.exit(f"{requirement} has no lower bound. Write it as name>=version.")
    return match.expand(r"\g<name>==\g<version>\g<marker>")


def main(pyproject: str) -> None:
    project = tomllib.loads(Path(pyproject).read_text(encoding="utf-8"))["project"]
    for group in (project["dependencies"], *project.get("optional-dependencies", {}).values()):
        for requirement in group:
            print(pinned(requirement))


if __name__ == "__main__":
    main(*sys.argv[1:])
