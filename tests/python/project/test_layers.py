import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).parents[3] / "scripts/check_layers.py"


@pytest.mark.parametrize(
    ("file", "header", "allowed"),
    [
        ("src/search/a.cpp", '"io/b.h"', True),
        ("src/search/a.cpp", '"search/plan/q.h"', True),
        ("src/search/cells/a.cpp", '"search/plan/q.h"', False),
        ("src/search/unlisted/a.cpp", '"io/b.h"', False),
        ("src/io/a.cpp", '"search/plan/q.h"', False),
        ("src/io/a.cpp", '"../search/plan/q.h"', False),
        ("src/unlisted/a.cpp", '"io/b.h"', False),
        ("src/kernels/a.cpp", "<immintrin.h>", True),
        ("src/graph/a.cpp", "<immintrin.h>", False),
        ("server/a.cpp", '"favor/favor.h"', True),
        ("server/a.cpp", '"../src/io/b.h"', False),
        ("python/bindings/a.cpp", "<io/b.h>", False),
        ("include/favor/a.h", '"io/b.h"', False),
    ],
)
def test_the_layer_check_refuses_exactly_the_forbidden_includes(file, header, allowed, tmp_path):
    for name, text in {"src/io/b.h": "", "src/search/plan/q.h": "", file: f"#include {header}\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    result = subprocess.run([sys.executable, CHECK, tmp_path], capture_output=True, text=True)
    assert (result.returncode, f"{file}:1" in result.stderr) == ((0, False) if allowed else (1, True))


def test_no_module_of_the_commands_or_the_benchmarks_is_imported_in_a_circle():
    source = CHECK.parents[1] / "python"
    paths = [path for name in ("_bench", "_cli", "_console") for path in (source / "favor" / name).rglob("*.py")]
    modules = {".".join(path.relative_to(source).with_suffix("").parts): path for path in paths}
    imports = {}
    for name, path in modules.items():
        statements = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        named = {each for it in statements for alias in it.names for each in (it.module, f"{it.module}.{alias.name}")}
        imports[name] = named & modules.keys()
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("favor._bench.data") < order.index("favor._cli.bench")
    assert not [name for name in imports if "._cli" not in name and any("._cli" in it for it in imports[name])]
