"""Checks who includes whom in the C++ sources. Usage: check_layers.py [ROOT]"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# A folder of src/ may include itself and those before it. A folder within another is a layer of its own.
LAYERS = [
    *("primitives", "text", "io", "kernels", "vectors", "graph", "cells", "postings", "columns"),
    *("filter/condition", "filter/parse", "filter/evaluate", "filter/bind", "filter/cache"),
    *("index/dense", "index/ragged", "storage", "segment"),
    *("search/rank", "search/cells", "search/graph", "search/plan", "search"),
    *("search/keywords", "search/multi", "search/join", "index/build"),
    *("engine/read", "engine/write", "engine/files", "engine/fold", "engine"),
]
# These see the library as any user does.
PUBLIC_ONLY = ["include", "server", "python/bindings"]

INCLUDE = re.compile(r'\s*#\s*include\s*[<"]([^>"]+)[>"]')
INTRINSICS = re.compile(r"\w*intrin\.h|arm_\w+\.h")


def includes(folder: Path) -> Iterator[tuple[Path, int, str]]:
    for path in sorted([*folder.rglob("*.h"), *folder.rglob("*.cpp")]):
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
            if match := INCLUDE.match(line):
                yield path, number, match[1]


def layer_of(path: Path, source: Path) -> str | None:
    return path.parent.relative_to(source).as_posix() if path.is_relative_to(source) else None


def fault_in(path: Path, header: str, source: Path) -> str | None:
    own = layer_of(path, source)
    found = next((place.resolve() for place in (path.parent / header, source / header) if place.is_file()), None)
    other = layer_of(found, source) if found else None
    if INTRINSICS.fullmatch(header) and own != "kernels":
        return "intrinsics belong in src/kernels"
    if other is None:
        return None
    if own is None:
        return "only include/favor/ is open to this file"
    if own not in LAYERS or other not in LAYERS:
        return "a folder of src/ is missing from the list of layers"
    return f"{own} comes before {other}" if LAYERS.index(other) > LAYERS.index(own) else None


def main() -> int:
    root = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent).resolve()
    faults = [
        f"{path.relative_to(root)}:{number}: includes {header}, but {fault}"
        for folder in ["src", *PUBLIC_ONLY]
        for path, number, header in includes(root / folder)
        if (fault := fault_in(path, header, root / "src"))
    ]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
