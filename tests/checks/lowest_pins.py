"""Prints what the tests need, with each lower bound in pyproject.toml turned into an exact version.

An installer must then give the declared minimum or fail. Asked only to prefer low versions, it would quietly take a
later one where the minimum does not exist, or does not fit beside the others.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomllib
from packaging.requirements import Requirement


def requirements(project: dict[str, Any], extra: str) -> Iterator[Requirement]:
    """Of an extra, and of the other extras that it names."""
    for requirement in map(Requirement, project["optional-dependencies"][extra]):
        if requirement.name == project["name"]:
            for named in sorted(requirement.extras):
                yield from requirements(project, named)
        else:
            yield requirement


def minimums(requirement: Requirement) -> list[str]:
    return [clause.version for clause in requirement.specifier if clause.operator in (">=", "~=", "==")]


def main(path: Path) -> None:
    settings = tomllib.loads(path.read_text())
    project = settings["project"]
    plain = [*map(Requirement, settings["build-system"]["requires"] + project["dependencies"])]
    if unbounded := [each.name for each in (*plain, *requirements(project, "all")) if not minimums(each)]:
        sys.exit(f"{path}: users install these, so each needs a minimum: {', '.join(unbounded)}")
    # A test tool without a minimum stays at the newest version that fits.
    for requirement in (*plain, *requirements(project, "test")):
        for version in minimums(requirement):
            requirement.specifier &= f"=={version}"
        print(requirement)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
