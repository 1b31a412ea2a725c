"""Parties from other packages give their subgroups, or a clear refusal."""

import numpy as np
import pandas as pd
import pytest
from r_cohorts import AWKWARD, cohort, in_r, quietly
from rule_reader import selects

import utree_py as ut
from utree_py.inputs.covariates import encode
from utree_py.rbridge import session

pytestmark = pytest.mark.r
ROLES = {"outcome": "died", "score": "risk"}


def sample(*kinds, complete=True):
    data = cohort(*kinds, n=1500, effect=3)
    data = data.rename(columns={name: kind for kind, name in AWKWARD.items()})
    data = data[[*kinds, "died", "risk", "treated", "severity"]]
    return data.dropna().reset_index(drop=True) if complete else data


def grow(code, data):
    frame = session.data_frame([encode(data[name], name) for name in data], len(data))
    return in_r(f"keeping_seed({code})", data=frame)


def fitted(party):
    return list(in_r("party$fitted[['(fitted)']]", party=party))


def test_a_ctree_keeps_its_leaves_and_is_measured_here(tmp_path):
    data = sample("number", "ordered", "text", "tiny")
    party = grow("ctree(I(died - risk) ~ number + ordered + text + tiny, data)", data)
    tree = ut.from_partykit(party, data, **ROLES)
    assert set(tree.splits()["variable"]) == {"number", "ordered", "text", "tiny"}
    assert tree.apply(data).tolist() == fitted(party)
    assert tree.predict(data) == pytest.approx(
        (data["died"] - data["risk"]).groupby(fitted(party)).transform("mean")
    )
    assert set(tree.leaves()["stop_reason"]) == {"imported"}
    assert "imported from a partykit constparty" in str(tree)
    assert tree.validate(data[::2]).leaves["n"].sum() == len(data[::2])
    tree.save(tmp_path / "tree.json")
    assert ut.load(tmp_path / "tree.json") == tree == ut.from_partykit(tree.to_partykit())


def test_an_rpart_keeps_its_subgroups_though_its_sides_are_swapped():
    data = sample("number", "ordered", "text")
    code = "as.party(rpart::rpart(risk ~ number + ordered + text, data, model = TRUE))"
    party = grow(code, data)
    with pytest.warns(ut.UtreeWarning, match="node ids differ"):
        tree = ut.from_partykit(party, data, **ROLES)
    assert np.array_equal(
        pd.factorize(tree.apply(data))[0], pd.factorize(np.array(fitted(party)))[0]
    )


def test_missing_values_follow_the_party_or_are_announced():
    data = sample("number", complete=False)
    code = "ctree(risk ~ number, data, control = ctree_control(maxdepth = 1, majority = {}))"
    party = grow(code.format("TRUE"), data)
    assert ut.from_partykit(party, data, **ROLES).apply(data).tolist() == fitted(party)
    with pytest.warns(ut.UtreeWarning, match="at random. Here they all go"):
        ut.from_partykit(grow(code.format("FALSE"), data), data, **ROLES)


def by_hand(split, kids=2):
    return f"party(partynode(1L, partysplit(1L, {split}), lapply(1 + 1:{kids}, partynode)), data)"


def test_a_cut_that_is_open_on_the_right_is_exact():
    data = sample("nullable")
    party = grow(by_hand("breaks = 1, right = FALSE"), data)
    with pytest.warns(ut.UtreeWarning, match="equal to its cut"):
        tree = ut.from_partykit(party, data, **ROLES)
    assert tree.apply(data).tolist() == fitted(party)


def test_the_rule_of_an_imported_cut_selects_the_rows_of_its_leaf():
    data = sample("nullable").assign(nullable=lambda x: 1 + np.arange(len(x)) / 1e8)
    tree = ut.from_partykit(grow(by_hand("breaks = 1.000007"), data), data, **ROLES)
    for node, rule in tree.leaves()[["node", "rule"]].itertuples(index=False):
        assert (selects(rule, data) == (tree.apply(data) == node)).all(), rule


def test_a_treatment_needs_confounders():
    data = sample("flag")
    party = grow(by_hand("breaks = 0"), data)
    with pytest.raises(ut.InputError, match="confounders="):
        ut.from_partykit(party, data, treatment="treated", **ROLES)
    tree = quietly(
        ut.from_partykit, party, data, treatment="treated", confounders=["severity"], **ROLES
    )
    pseudo = ut.pseudo_outcomes(data, "died", "treated", confounders=["severity"])
    expected = pseudo["pseudo_outcome"].groupby(data["flag"]).mean()
    assert tree.leaves()["observed"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (by_hand("breaks = c(50, 60)", kids=3), "into 3 branches"),
        (by_hand("breaks = c(50, 60), index = c(1L, 2L, 1L)"), "at 2 cuts"),
        (by_hand("breaks = 500"), "no row of the data reaches node 3"),
        ("ctree(risk ~ log(number), data)", r"'log\(number\)' is not in the data"),
        ("ctree(risk ~ died, data)", "outcome column 'died' is among"),
        (
            "ctree(risk ~ number + severity, data, control = ctree_control(maxsurrogate = 1))",
            "surrogate",
        ),
        ("stats::lm(risk ~ number, data)", "got an R lm"),
    ],
)
def test_what_cannot_be_held_is_refused(code, message):
    data = sample("number", complete=False)
    data["risk"] = 0.9 * data["risk"] + 0.1 * data["died"]
    with pytest.raises(ut.InputError, match=message):
        ut.from_partykit(grow(code, data), data, **ROLES)


def test_wrong_arguments_are_refused():
    data = sample("number")
    party = grow("ctree(risk ~ number, data)", data)
    own = ut.fit(data, covariates=["number"], **ROLES).to_partykit()
    for arguments, options, message in [
        ((party,), {}, "Pass the data"),
        ((party, data), {"outcome": "died"}, "score="),
        ((party, data), {"min_leaf": 5, **ROLES}, "already grown"),
        ((own, data), {}, "brings its own"),
        (("tree.json",), {}, "ut.load"),
    ]:
        with pytest.raises(ut.InputError, match=message):
            ut.from_partykit(*arguments, **options)
