"""R sets aside the columns that Python does, and gives the same notices."""

import numpy as np
import pytest
from extracts import BASELINE, LATER, extract
from r_cohorts import in_r, quietly

import utree_py as ut

pytestmark = pytest.mark.r


def notices_in_r(data, formula, more, folder):
    data.to_csv(folder / "d.csv", index=False)
    code = f"""d <- utils::read.csv(path)
        for (name in intersect(c("entry", "end"), names(d))) d[[name]] <- as.Date(d[[name]])
        d[] <- lapply(d, function(x) if ("True" %in% x) x == "True" else x)
        tree <- suppressWarnings(utree({formula}, d, "risk", max_depth = 0{more}))
        c("", tree$info$cohort$notices)"""
    return tuple(in_r(code, path=str(folder / "d.csv")))[1:]


@pytest.mark.parametrize("name", LATER | BASELINE)
def test_default_and_named_columns(name, tmp_path):
    data, roles, _ = extract(name, 1500, np.random.default_rng(0))
    left, more = ("Surv(years, died)", ", horizon = 5") if "time" in roles else ("died", "")
    for named in (None, [x for x in data if x not in roles.values()]):
        ours = quietly(ut.fit, data, **roles, covariates=named, max_depth=0).notices
        assert notices_in_r(data, f"{left} ~ {' + '.join(named or '.')}", more, tmp_path) == ours


def test_weights_counts_and_a_horizon_in_another_unit(tmp_path):
    data, roles, _ = extract("the potential follow-up", 3000, np.random.default_rng(0))
    data = data.assign(years=12 * data["years"], n=1 + data.index % 3, potential=1)
    for role in ("weights", "frequency"):
        data.loc[0, "n"] = 9000 if role == "weights" else 1
        ours = quietly(
            ut.fit, data, **roles, **{role: "n"}, covariates=["age"], max_depth=0
        ).notices
        more = f", horizon = 5, {role} = n"
        theirs = notices_in_r(data, "Surv(years, died) ~ age", more, tmp_path)
        assert theirs == tuple(x.replace(" (--frequency)", "") for x in ours)
        assert len(ours) > 1


def test_a_date_of_entry_that_decides_censoring_gives_one_tree_in_both_languages():
    data, roles, _ = extract("the date of entry decides censoring", 1500, np.random.default_rng(0))
    assert quietly(ut.cross_check, data, **roles, max_depth=1).agrees
