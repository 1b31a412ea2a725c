"""Every Python, R and shell sample in the manual runs, and its links and names are real."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import utree_py as ut
from utree_py.cli.parser import build_parser

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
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
    for language, code in FENCE.findall(page.read_text()):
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
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", FENCE.sub("", page.read_text())
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


def test_the_python_reference_names_everything_public():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("python.md", "review.md"))
    names = set(ut.__all__) - {"__version__"}
    for owner in (
        ut.UnfairnessTree,
        ut.Validation,
        ut.Comparison,
        ut.Stability,
        ut.Study,
        ut.Review,
        ut.Evaluation,
    ):
        names |= {name for name in dir(owner) if not name.startswith("_")}
    assert [name for name in sorted(names) if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_manual_names_every_flag():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("cli.md", "input.md"))
    commands = build_parser()._subparsers._group_actions[0].choices
    flags = {flag for parser in commands.values() for flag in parser._option_string_actions}
    hidden = {"-h", "-n", "--no-keep-empty-rows"}
    assert [flag for flag in sorted(flags - hidden) if flag not in text] == []
