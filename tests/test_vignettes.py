"""Each vignette runs at a small size, and its results are checked against what is known."""

import re
import runpy
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import numpy as np
import pytest
from nbclient.exceptions import CellExecutionError
from PIL import Image
from scipy.stats import binom
from sklearn.metrics import roc_auc_score

from utree_py.rbridge import session

pytestmark = pytest.mark.slow

FOLDER = Path(__file__).parent.parent / "vignettes"
RENDERER = runpy.run_path(str(FOLDER / "render.py"))


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Run a script from an empty folder, and return its variables."""
    monkeypatch.setenv("UTREE_VIGNETTE_SMALL", "1")
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    session.package()  # rpy2 must not start R itself, or it changes LD_LIBRARY_PATH
    yield lambda name: runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
    plt.close("all")
    assert not list(tmp_path.iterdir())


def test_treatment_misleads_until_it_is_adjusted_for(run):
    made = run("treatment")
    both, splits, repeats = made["both"], made["splits"], made["REPEATS"]
    assert (both["score"] - both["outcome"]).mean() > 0.2
    error = both["pseudo_outcome"] - both["score"]
    assert abs(error.mean()) < 4 * error.sem()
    assert made["naive_check"].leaves["confirmed"].any()
    assert splits["observed outcomes"] == repeats
    assert splits["pseudo-outcomes"] <= binom.ppf(0.999, repeats, 0.05)
    assert splits["pseudo-outcomes, z1 not adjusted for"] > repeats / 2
    assert made["faulty"].tree.splits()["variable"][0] in ("z9", "z10")


def test_gusto_follows_the_papers_design(run, gusto_path, monkeypatch):
    monkeypatch.setenv("UTREE_GUSTO", str(gusto_path))
    made = run("gusto")
    parts = [made[name] for name in ("training", "evaluation", "test")]
    rows = np.concatenate([part.index for part in parts])
    assert len(made["raw"]) == 30_510
    assert len(set(rows)) == len(rows)
    assert [len(part) / len(rows) for part in parts] == pytest.approx([0.2, 0.6, 0.2], abs=1e-3)

    evaluation, published = made["evaluation"], made["published"]
    for name in made["models"]:
        auc = made["performance"].loc[(name, "auc"), "estimate"]
        assert auc == pytest.approx(roc_auc_score(evaluation["death"], evaluation[name]))
        assert auc == pytest.approx(published.loc[name, "auc"], abs=0.05)
    for null, comparison in made["runs"].items():
        assert len(comparison.validations) == 18
        assert {tree.settings.null for tree in comparison.trees.values()} == {null}
        counts = comparison.depths().notna().T.groupby("metric").sum()
        for (metric, variable), count in made["variables"][null, "trees"].items():
            assert count == counts.loc[metric, variable]
    assert made["variables"]["stratified", "test"].any()

    shares = made["direct"].loc["Lee full"].xs("evaluation", level="set")["n"] / len(evaluation)
    assert shares["US-/TTR+/CVD-"] == pytest.approx(5013 / 18_306, abs=0.03)
    assert shares["US+/ANT-/K4-/K3-/OTH-"] == pytest.approx(5993 / 18_306, abs=0.03)


def test_gusto_says_where_to_get_absent_data(run, monkeypatch):
    monkeypatch.setenv("UTREE_GUSTO", "absent.rda")
    with pytest.raises(SystemExit, match="absent.rda does not exist. Set UTREE_GUSTO.*predtools"):
        run("gusto")


@pytest.mark.parametrize("name", RENDERER["NAMES"])
def test_rendered_page_is_of_the_current_script(name):
    page = (FOLDER / f"{name}.md").read_text("utf-8")
    for cell in jupytext.read(FOLDER / f"{name}.py", fmt="py:percent").cells:
        assert cell.source in page, f"run python vignettes/render.py {name}"
    shown = {FOLDER / link for link in re.findall(r"!\[.*\]\((figures/.*)\)", page)}
    assert shown
    assert shown == set(FOLDER.glob(f"figures/{name}-*.png"))
    assert f"({name}.md)" in (FOLDER / "README.md").read_text("utf-8")


def test_render_keeps_output_and_figures_and_survives_a_failure(tmp_path):
    script = tmp_path / "tiny.py"
    script.write_text(
        "# %% [markdown]\n# # Title\n\n# %% A line\nimport warnings\n"
        "import matplotlib.pyplot as plt\n"
        "print(6 * 7)\nwarnings.warn('careful')\nplt.plot([0, 1])\n"
    )
    page = RENDERER["render"](script, tmp_path)
    text = page.read_text()
    assert text.startswith("# Title\n")
    assert "```text\n42\n```" in text
    assert "```text\nUserWarning: careful\n```" in text
    assert "![A line](figures/tiny-1.png)" in text
    with Image.open(tmp_path / "figures" / "tiny-1.png") as image:
        assert len(image.getcolors()) > 2

    script.write_text("# %%\n1 / 0\n")
    with pytest.raises(CellExecutionError, match="ZeroDivisionError"):
        RENDERER["render"](script, tmp_path)
    assert page.read_text() == text


@pytest.mark.r
def test_real_cohorts_match_kaplan_meier_and_need_the_cluster(run):
    made = run("real_cohorts")
    leaves, repeats = made["tree"].leaves(), made["REPEATS"]
    assert np.average(leaves["observed"], weights=leaves["n"]) == pytest.approx(0.508, abs=0.015)
    assert made["tree"].splits()["variable"][0] == "pgr"
    assert made["splits"].iloc[0] > repeats / 3
    assert made["splits"].iloc[1] <= binom.ppf(0.999, repeats, 0.05)
