"""Every Python, R and shell sample in the manual runs, and its links and names are real."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import utree_py as ut
from utree_py.cli.parser import build_parser
from utree_py.inputs.docstrings import described

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUNNERS = {
    "python": [sys.executable, "-"],
    "r": ["Rscript", "-"],
    "sh": ["sh", "-es"],
}
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    library = tmp_path_factory.mktemp("library")
    install = ["R", "CMD", "INSTALL", "--no-docs", "--no-byte-compile", "-l", library]
    subprocess.run([*install, ROOT / "r_package"], check=True, capture_output=True)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    libraries = os.pathsep.join([str(library), os.environ.get("R_LIBS", "")])
    return os.environ | {"PATH": path, "R_LIBS": libraries, "MPLBACKEND": "agg"}


@pytest.mark.r
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_samples_run(page, environment, tmp_path):
    scripts = {}
    for language, code in FENCE.findall(page.read_text("utf-8")):
        assert language in (*RUNNERS, "text", "make"), (
            f"a block in {page.name} is marked {language!r}"
        )
        if language in RUNNERS:
            scripts[language] = scripts.get(language, "") + code
    for language, script in scripts.items():
        done = subprocess.run(
            RUNNERS[language],
            input=script,
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", FENCE.sub("", page.read_text("utf-8"))
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_python_reference_names_everything_public():
    text = "".join(
        (ROOT / "docs" / name).read_text("utf-8")
        for name in ("python.md", "review.md", "repair.md")
    )
    names = set(ut.__all__) - {"__version__"}
    for owner in (
        ut.UnfairnessTree,
        ut.Validation,
        ut.Comparison,
        ut.Stability,
        ut.Study,
        ut.Review,
        ut.Repair,
        ut.Evaluation,
    ):
        names |= {name for name in dir(owner) if not name.startswith("_")}
    assert [name for name in sorted(names) if not re.search(rf"[`.]{name}\b", text)] == []


def public_functions():
    for name in ut.__all__:
        item = getattr(ut, name)
        members = dict(inspect.getmembers(item)) if inspect.isclass(item) else {"": item}
        for member, function in members.items():
            if inspect.isfunction(function) and not member.startswith("_"):
                yield pytest.param(function, id=f"{name}.{member}")


@pytest.mark.parametrize("function", list(public_functions()))
def test_every_public_function_describes_every_argument_and_its_result(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    assert described(text) == signature.parameters.keys() - {"self"}
    assert ("Returns\n-------\n" in text) == (signature.return_annotation is not None)


@pytest.mark.slow
def test_the_site_builds_without_warnings_and_fetches_nothing(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pages = {path.stem: path.read_text("utf-8") for path in tmp_path.rglob("*.html")}
    assert {page.stem for page in PAGES[1:]} <= pages.keys()
    assert "A cap on the propensity" in pages["api"].partition('id="utree_py.review"')[2]
    fetched = r"<(?:script|link|img)[^>]*(?:src|href)=\"(?:https?:)?//"
    assert [name for name, text in pages.items() if re.search(fetched, text)] == []


def test_the_version_is_the_same_everywhere():
    for name in (
        "CITATION.cff",
        "r_package/DESCRIPTION",
        "r_package/R/package.R",
        "docs/upgrading.md",
    ):
        assert ut.__version__ in (ROOT / name).read_text("utf-8"), name


def test_the_manual_names_every_flag():
    text = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("cli.md", "input.md"))
    commands = build_parser()._subparsers._group_actions[0].choices
    flags = {flag for parser in commands.values() for flag in parser._option_string_actions}
    hidden = {"-h", "-n", "--no-keep-empty-rows"}
    assert [flag for flag in sorted(flags - hidden) if flag not in text] == []
