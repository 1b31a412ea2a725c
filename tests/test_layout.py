"""Data flows one way: a package imports only those before it in docs/architecture.md."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "utree_py"
LAYERS = "inputs statistics tree analysis display rbridge api simulation cli".split()


def imports(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_earlier_ones(layer):
    banned = [f"utree_py.{later}" for later in LAYERS[LAYERS.index(layer) + 1 :]]
    banned += [] if layer == "rbridge" else ["rpy2"]
    found = list(imports(PACKAGE / layer))
    assert found
    assert [name for name in found if name.startswith(tuple(banned))] == []


def test_a_fit_imports_no_library_that_it_does_not_need():
    code = (
        "import sys, utree_py as ut; "
        "ut.fit(ut.simulate(500), 'outcome', 'score', treatment='treatment'); "
        "print(*{'rpy2', 'matplotlib', 'sklearn', 'jinja2', 'joblib', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["numba"]
