"""Several thresholds: each one's figures, and the small counts between two."""

import numpy as np
import pandas as pd
import pytest

import utree_py as ut
from utree_py.cli import main

CUTS = [0.4, 0.2, 0.6]


@pytest.fixture(scope="module")
def cohort():
    return ut.simulate(5000, severity=0.4)[["y0", "score", "z9", "z2"]]


def test_each_threshold_has_its_plain_figures_and_only_the_first_is_tested(cohort, tmp_path):
    found = ut.review(cohort, "y0", "score", ["z9"], threshold=CUTS)
    assert found.findings.equals(ut.review(cohort, "y0", "score", ["z9"], threshold=0.4).findings)
    assert list(found.thresholds["threshold"]) == list(np.repeat(CUTS, 3))
    for row in found.thresholds.itertuples():
        own = cohort if row.variable == "all" else cohort[cohort["z9"] == int(row.group)]
        y, flag, odds = (
            own["y0"] == 1,
            own["score"] > row.threshold,
            row.threshold / (1 - row.threshold),
        )
        benefit = (flag & y).mean() - (flag & ~y).mean() * odds
        expected = flag.mean(), y[flag].mean(), flag[y].mean(), flag[~y].mean(), benefit
        assert (
            row.selection_rate,
            row.precision,
            row.tpr,
            row.fpr,
            row.net_benefit,
        ) == pytest.approx(expected)
    first = found.thresholds.iloc[0]
    assert (
        f"{100 * first.selection_rate:.0f} alerts for every 100 patients, of which "
        f"{first.precision:.0%}"
    ) in " ".join(str(found).split())
    found.save(tmp_path / "review.json")
    pd.testing.assert_frame_equal(ut.load(tmp_path / "review.json").thresholds, found.thresholds)
    assert "Alerts per 100 patients" in found.to_text()


def test_a_small_count_between_two_thresholds_cannot_be_worked_out(cohort):
    cases = np.sort(cohort.query("y0 == 1 and z9 == 1 and score > 0.4")["score"])
    table = ut.review(cohort, "y0", "score", ["z9"], threshold=[0.4, cases[7]]).thresholds
    assert table["tpr"][:3].notna().all()
    assert table["tpr"][4:].isna().all()


def test_a_repeated_flag_is_never_lost(cohort, tmp_path, capsys):
    cohort.to_csv(file := tmp_path / "cohort.csv", index=False)
    flags = [
        str(file),
        *["--outcome", "y0", "--score", "score", "--threshold", "0.4", "--threshold", "0.2"],
    ]
    assert main(["review", *flags]) == 0
    assert "above 0.4 misses" in " ".join(capsys.readouterr().out.split())
    for command in (["evaluate"], ["repair"], ["fit", "--metric", "tpr"]):
        assert main([*command, *flags]) == 2
        assert "only a review takes several" in capsys.readouterr().err
