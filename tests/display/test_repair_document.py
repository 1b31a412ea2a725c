"""The reports of a repair and of a comparison say what is printed, and keep users' text as text."""

import html
import re

import docx
import pytest
from cohorts import ward_cohort
from repairs import fitted

import utree_py as ut

ODD = "<script>alert(1)</script> $x_$"


def text_of(path):
    if path.suffix == ".docx":
        document = docx.Document(path)
        cells = (c.text for table in document.tables for row in table.rows for c in row.cells)
        return " ".join(" ".join([*(x.text for x in document.paragraphs), *cells]).split())
    page = path.read_text("utf-8")
    assert "<script" not in page
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


@pytest.fixture(scope="module")
def results():
    first, later = (
        ward_cohort(5000, lambda d: 0.5 + 1.3 * d["frail"], seed).rename(columns={"frail": ODD})
        for seed in (0, 1)
    )
    fix = ut.repair(first, "died", "risk", groups=[ODD], threshold=0.1)
    return {"repair": fix, "review": fix.validate(later)}


@pytest.mark.parametrize("ending", [".html", ".docx"])
@pytest.mark.parametrize("kind", ["repair", "review"])
def test_the_report_has_the_printed_verdict_and_the_tables_figures(results, kind, ending, tmp_path):
    result, path = results[kind], tmp_path / f"report{ending}"
    result.report(path, model=ODD)
    text, changes = text_of(path), result.changes.query("source == 'all'").set_index("metric")
    assert " ".join(str(result).split("\n\n")[0].split()) in text
    assert ODD in text
    brier, tpr = changes.loc["brier"], changes.loc["tpr"]
    errors = (1000 * x for x in (brier.baseline, brier.estimate, brier.difference))
    assert "Everyone {:.2f} {:.2f} {:+.2f}".format(*errors) in text
    missed = (100 * x for x in (1 - tpr.baseline, 1 - tpr.estimate, -tpr.difference, -tpr.upper))
    assert "Everyone {:.1f} {:.1f} {:+.1f} ({:+.1f} to".format(*missed) in text
    assert f"is {-100 * brier.difference / brier.baseline:.1f}% lower" in text


@pytest.mark.parametrize("name", ["points", "sound"])
def test_an_unchecked_repair_claims_no_gain(name, tmp_path):
    fitted(name).report(path := tmp_path / "report.html")
    assert "better" not in text_of(path)
    assert ("The curve" in text_of(path)) == (name == "points")


def test_the_figures_show_the_curve_and_the_changes(results, tmp_path):
    fix = results["repair"]
    scores, risks = fix.plot("curve", tmp_path / "curve.png").lines[0].get_data()
    assert [scores[-1], risks[-1]] == pytest.approx(fix.curve.iloc[-1].tolist())
    losses = fix.changes.query("metric in ('brier', 'log_loss')")
    lines = fix.plot("changes", tmp_path / "changes.png").lines
    marks = [x.get_xdata()[0] for x in lines if x.get_marker() != "None"]
    assert marks == pytest.approx((losses["difference"] / losses["baseline"]).tolist())
