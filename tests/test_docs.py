"""The manual's samples print what it shows, its numbers are theirs, and its links are real."""

import inspect
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import utree_py as ut
from utree_py.cli.parser import build_parser
from utree_py.inputs.docstrings import described
from utree_py.plans.document import read_plan

ROOT = Path(__file__).parent.parent
SAMPLES = runpy.run_path(str(ROOT / "scripts" / "manual_samples.py"))
PAGES, SAMPLE = SAMPLES["PAGES"], SAMPLES["SAMPLE"]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
WORKED = "**Worked number.**"


def text_of(name):
    return (ROOT / name).read_text("utf-8")


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory):
    return SAMPLES["Sandbox"].made_in(tmp_path_factory.mktemp("manual"))


@pytest.mark.r
@each([page for page in PAGES if SAMPLE.search(text_of(page))])
def test_samples_print_what_the_page_shows(page, sandbox, tmp_path):
    text = text_of(page)
    assert sandbox.rendered(text, tmp_path) == text, "run python scripts/manual_samples.py"
    if page.parent.name == "guide":
        assert all(source for _, source in SAMPLES["pictures"](page, tmp_path))


@pytest.mark.r
def test_stale_output_is_replaced_and_a_false_check_fails(sandbox, tmp_path):
    page = "```python\nprint(6 * 7)\n```\n\n```text\n{}\n```\n"
    assert sandbox.rendered(page.format(41), tmp_path / "stale") == page.format(42)
    with pytest.raises(RuntimeError, match="AssertionError"):
        sandbox.rendered("<!-- check\nassert 6 * 7 == 41\n-->\n", tmp_path / "false")


@each(PAGES)
def test_every_block_is_run_or_is_the_output_of_one_that_is(page):
    left = {language for language, _ in FENCE.findall(SAMPLE.sub("", text_of(page)))}
    assert left <= {"README.md": {"make"}, "input.md": {"toml"}, "architecture.md": {"text"}}.get(
        page.name, set()
    )


def numbers(text):
    found = re.findall(r"(?<![\w.])\d+(?:[,_]\d{3}(?!\d))*(?:\.\d+)?", text)
    return {float(re.sub("[,_]", "", x)) for x in found}


def unsupported(page):
    """The numbers of the prose that no sample, output or check of their section has."""
    for section in re.split(r"(?m)^## ", page):
        known = numbers("".join(x[0] for x in SAMPLE.finditer(section)))
        yield from numbers(re.sub(r"\]\([^)]*\)", "", SAMPLE.sub("", section))) - known


@each([page for page in PAGES if page.parent.name == "guide"])
def test_the_guide_quotes_only_numbers_that_its_samples_have(page):
    assert list(unsupported(text_of(page))) == []


@each([page for page in PAGES if page.parent.name == "method"])
def test_each_worked_number_is_checked(page):
    worked = re.findall(
        rf"{re.escape(WORKED)}.*\n\n(?:```(?s:.*?))??<!-- check(?s:.*?)-->\n", text_of(page)
    )
    assert len(worked) == text_of(page).count(WORKED) > 0
    assert [x for part in worked for x in unsupported(part)] == []


def test_a_number_that_no_sample_has_is_noticed():
    page = "```python\nprint(x)\n```\n\n```text\n1,200 1.93\n```\n\nOf 1200, 1.93 or 2.5.\n"
    assert list(unsupported(page + "\n## Next\n\nAgain 1.93.\n")) == [2.5, 1.93]


@pytest.mark.parametrize(
    ("said", "measured"),
    [
        (r"exceeds (\S+) only", r"The bootstrap exceeds (\S+) in three"),
        (r"where it reaches (\S+)\. ", r"missing by risk \| \*\*(\S+)\*\*"),
        (r"scan stays at or under (\S+),", r"scan stays at or under (\S+),"),
        (r"test reaches (\S+)\.\n", r"permutation reaches (\S+)\. "),
        (r"at random, (\S+) say", r"one or two groups \| (\S+)"),
        (
            r"a fault for (\S+), and names the group for (\S+)\.\n",
            r"all\*\* \| \S+ \| (\S+) \| (\S+)",
        ),
        (r"at most (\S+) of years", r"false alarm comes in \S+ to (\S+)"),
        (r"about (\d+) times faster", r"ctree, Monte Carlo \| \S+ \| (\d+)"),
    ],
)
def test_the_headline_figures_are_those_of_the_results(said, measured):
    results = text_of("docs/results/trees.md") + text_of("docs/results/reviews.md")
    assert re.search(said, text_of("README.md")).groups() == re.search(measured, results).groups()


def test_the_manual_stays_short():
    words = {page: len(text_of(page).replace("|", "").split()) for page in PAGES}
    assert max(words.values()) <= 3000
    assert words[ROOT / "README.md"] <= 750


def test_the_plan_that_is_shown_can_be_read(tmp_path):
    plan = dict(FENCE.findall(text_of("docs/input.md")))["toml"]
    (tmp_path / "plan.toml").write_text(plan, "utf-8")
    assert list(read_plan(tmp_path / "plan.toml").columns) == list(tomllib.loads(plan)["columns"])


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


def test_the_reference_has_everything_public():
    listed = re.findall(r"::: utree_py\.(\w+)", text_of("docs/api.md"))
    assert set(listed) == set(ut.__all__) - {"__version__"}


def test_the_map_has_every_function_of_both_languages():
    python = [f"ut.{name}" for name in ut.__all__ if inspect.isfunction(getattr(ut, name))]
    r = re.findall(r"export\((\w+)\)", text_of("r_package/NAMESPACE"))
    text = text_of("docs/python-and-r.md")
    assert [name for name in (*python, *r) if not re.search(rf"`{name}\b", text)] == []


def test_the_code_names_only_pages_that_exist():
    sources = (
        x for name in ("utree_py", "tests", "benchmarks") for x in (ROOT / name).rglob("*.py")
    )
    named = {page for x in sources for page in re.findall(r"docs/[\w/-]+\.md", text_of(x))}
    assert [page for page in named if not (ROOT / page).exists()] == []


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
    of_review = pages["api"].partition('id="utree_py.review"')[2].partition('utree_py.Review"')[0]
    assert re.search(r"Treatment:.*<code>clip</code>.*A cap on the propensity", of_review, re.S)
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


def test_the_manual_names_every_command_and_only_real_flags():
    commands = build_parser()._subparsers._group_actions[0].choices
    assert [name for name in commands if f"`{name}`" not in text_of("docs/cli.md")] == []
    flags = {flag for parser in commands.values() for flag in parser._option_string_actions}
    pages = (text_of(page) for page in PAGES if page.parent.name != "results")
    assert {flag for text in pages for flag in re.findall(r"--[a-z][a-z-]+", text)} <= flags
