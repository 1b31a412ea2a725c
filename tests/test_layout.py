"""Data flows one way: a package imports only those before it in docs/architecture.md."""

import ast
import re
import shutil
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from utree_py.statistics.metrics import METRICS
from utree_py.statistics.node_statistics import STATISTICS

PACKAGE = Path(__file__).parent.parent / "utree_py"
LAYERS = [
    "statistics",
    "inputs",
    "datafiles",
    "rules",
    "cohort",
    "linking",
    "plans",
    "tree",
    "repaired",
    "sql",
    "analysis.estimation",
    "analysis.validation",
    "analysis.review",
    "analysis.repair",
    "analysis.monitor",
    "display",
    "rbridge",
    "api",
    "simulation",
    "cli",
]
MODULES = {
    ".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p
    for p in PACKAGE.rglob("[!_]*.py")
}


def imports(*paths):
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_earlier_ones(layer):
    banned = [f"utree_py.{later}" for later in LAYERS[LAYERS.index(layer) + 1 :]]
    banned += [] if layer == "rbridge" else ["rpy2"]
    found = list(imports(*PACKAGE.joinpath(*layer.split(".")).rglob("*.py")))
    assert found
    assert [name for name in found if name.startswith(tuple(banned))] == []


def test_no_modules_import_each_other_even_lazily():
    graph = {
        module: {name if name in MODULES else name.rpartition(".")[0] for name in imports(path)}
        for module, path in MODULES.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) > len(MODULES)  # raises on a circle


def test_only_one_file_in_each_language_knows_a_metric_by_name():
    pattern = "|".join(
        rf"(==|!=|in|%in% c)[ (]*\"{name}\"|\"{name}\":" for name in [*METRICS, "custom"]
    )
    sources = [
        *(p for p in MODULES.values() if p.parent.name != "cli"),
        *(PACKAGE.parent / "r_package" / "R").glob("*.R"),
    ]
    assert {p.stem for p in sources if re.search(pattern, p.read_text("utf-8"))} <= {"metrics"}


def test_only_one_file_knows_a_statistic_by_name():
    pattern = "|".join(rf"(==|!=|in) [(]?\"{name}\"" for name in STATISTICS)
    assert [
        name for name, path in MODULES.items() if re.search(pattern, path.read_text("utf-8"))
    ] == []


def test_the_folders_of_the_tests_mirror_those_of_the_package():
    tests = PACKAGE.parent / "tests"
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert {x.name for x in folders if not (PACKAGE / x).is_dir()} == {"promises"}


def test_no_folder_is_crowded():
    assert max(Counter(path.parent for path in MODULES.values()).values()) <= 20


def test_a_new_metric_reaches_the_table_and_the_report(tmp_path):
    """The recipe in docs/architecture.md, followed on a copy of the package."""
    shutil.copytree(PACKAGE, tmp_path / "utree_py")
    path = tmp_path / "utree_py" / "statistics" / "metrics.py"
    new = (
        'Definition(name="fdr", label="false discovery rate", a=lambda y, flag: (1 - y) * flag, '
        'b=lambda y, flag: flag, parts=("wrong flags", "all flags"), meanings=("fewer", "more")),'
    )
    path.write_text(path.read_text("utf-8").replace("_NAMED = (", f"_NAMED = ({new}"), "utf-8")
    code = (
        "import utree_py as ut; "
        "found = ut.review(ut.simulate(900), 'y0', 'score', covariates=[], threshold=0.5); "
        "found.report('review.html'); "
        'print(found.evaluation.table.query(\'metric in ["fdr", "precision"]\').estimate.sum())'
    )
    assert float(
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)
    ) == pytest.approx(1)
    assert "False discovery rate" in (tmp_path / "review.html").read_text("utf-8")


@pytest.mark.slow
def test_a_type_checker_sees_the_options(tmp_path):
    calls = [
        f"ut.{f}(None, outcome='y', score='s', " for f in ("audit", "stability", "cross_check")
    ]
    calls.append("ut.compare(None, outcome='y', scores=['s'], ")
    endings = ("max_depth=2)", "max_depth='2')", "maxdepth=2)")
    lines = ["import utree_py as ut", *(call + ending for call in calls for ending in endings)]
    lines += [f"ut.read_table(path='x', {x})" for x in ("sheet=2", "header_row='2'", "sheets=2")]
    (tmp_path / "use.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", tmp_path / "use.py"]
    said = subprocess.run(command, cwd=PACKAGE.parent, capture_output=True, text=True).stdout
    faulty = {int(n) for n in re.findall(r"use.py:(\d+): error", said)}
    assert faulty == {
        k for k, line in enumerate(lines, 1) if line.endswith(("'2')", "maxdepth=2)", "sheets=2)"))
    }, said


def test_a_fit_imports_no_library_that_it_does_not_need():
    code = (
        "import sys, utree_py as ut; "
        "ut.fit(ut.simulate(500), 'outcome', 'score', treatment='treatment'); "
        "print(*{'rpy2', 'matplotlib', 'sklearn', 'jinja2', 'joblib', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["numba"]


def nodes():
    return (
        node for path in MODULES.values() for node in ast.walk(ast.parse(path.read_text("utf-8")))
    )


def test_no_two_classes_share_a_name():
    counts = Counter(x.name for x in nodes() if isinstance(x, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_two_things_in_r_share_a_name():
    """The later file's would silently replace the earlier one's."""
    sources = (path.read_text("utf-8") for path in (PACKAGE.parent / "r_package").rglob("R/*.R"))
    names = Counter(name for text in sources for name in re.findall(r"(?m)^(\S+) <- ", text))
    assert [name for name, count in names.items() if count > 1] == []
