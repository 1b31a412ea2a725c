import numpy as np
import pandas as pd
import pytest
from cohorts import MIXED, mixed_cohort
from hypothesis import given, settings
from hypothesis import strategies as st
from rule_reader import selects

import utree_py as ut
from utree_py.api.handle import core
from utree_py.inputs.covariates import encode
from utree_py.inputs.labels import COLUMN_LABELS, Labels
from utree_py.rules.english import described
from utree_py.rules.parsing import RuleParser


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6), scale=st.sampled_from([1e-9, 1e-3, 1, 1e7]))
def test_every_printed_rule_selects_the_rows_that_apply_puts_in_its_leaf(seed, scale):
    data = mixed_cohort(1200, seed)
    data["lab"] = data["lab"] * scale
    data["coded"] = np.where(data["age"] % 7 > 3, 2, 1)
    covariates = [*MIXED["covariates"], "coded"]
    tree = ut.fit(data, "y", "s", covariates=covariates, alpha=0.9, min_leaf=10, n_resamples=39)
    leaf = tree.apply(data)
    assert tree.n_leaves > 3
    for node, rule in tree.leaves()[["node", "rule"]].itertuples(index=False):
        assert (selects(rule, data) == (leaf == node)).all(), rule


PATIENTS = pd.DataFrame(
    {
        "age": [30, 50, 70, 90, np.nan, 60] * 20,
        "race": ["Black or Asian", "White", "Other", "White", "Other", "A&E"] * 20,
        "heart and lung": [0, 1, 2, 3] * 30,
        "missing_lab": [True, False, False] * 40,
        "y": [0, 1, 0, 0, 1] * 24,
        "s": np.linspace(0.1, 0.6, 120),
    }
)
CONDITIONS = {  # as a rule, as R writes it, and the rows
    "age > 55": ("age>55", PATIENTS["age"] > 55),
    "age is missing": ("is.na(age)", PATIENTS["age"].isna()),
    "age is not missing": ("!is.na(`age`)", PATIENTS["age"].notna()),
    "age < 40 or missing": ("(age < 40 | is.na(age))", ~(PATIENTS["age"] >= 40)),
    "race = Black or Asian": ("race == 'Black or Asian'", PATIENTS["race"] == "Black or Asian"),
    "race = A&E": ('race %in% "A&E"', PATIENTS["race"] == "A&E"),
    "race in {White, Other}": (
        'race %in% c("White", "Other")',
        PATIENTS["race"].isin(["White", "Other"]),
    ),
    "heart and lung in {1, 2}": (
        "`heart and lung` %in% 1:2",
        PATIENTS["heart and lung"].isin([1, 2]),
    ),
    "missing_lab = true": ("missing_lab == TRUE", PATIENTS["missing_lab"]),
}


def joined(first, second, is_or, is_bare):
    """`is_bare` leaves out the brackets that precedence makes needless."""
    parts = [
        x[:2] if is_bare and (is_or or not x[3]) else (f"({x[0]})", f"({x[1]})")
        for x in (first, second)
    ]
    words = (" or ", " | ") if is_or else (" and ", " & ")
    texts = (word.join(x[k] for x in parts) for k, word in enumerate(words))
    return *texts, first[2] | second[2] if is_or else first[2] & second[2], is_or


RULES = st.recursive(
    st.sampled_from([(text, *rest, False) for text, rest in CONDITIONS.items()]),
    lambda parts: st.builds(joined, parts, parts, st.booleans(), st.booleans()),
    max_leaves=6,
)


def parsed(text):
    columns = {name: encode(PATIENTS[name], name) for name in PATIENTS}
    return RuleParser(list(columns), columns.__getitem__).parse(text, text), columns


@settings(max_examples=300)
@given(RULES)
def test_and_or_and_brackets_choose_the_rows_that_they_say_in_both_notations(case):
    for text in case[:2]:
        rule, columns = parsed(text)
        assert rule.rows(columns, 120).tolist() == case[2].tolist()


@pytest.mark.parametrize(
    "text",
    ["age > 5 or", "race = White or Other", "(age > 5 or age < 2", "age > 5 | ()", "!(age > 5)"],
)
def test_what_is_no_whole_rule_is_refused(text):
    with pytest.raises(ut.InputError, match="cannot read the rule"):
        parsed(text)


def test_a_rule_with_alternatives_is_reviewed_and_saved(tmp_path):
    rules = {"edge": "age < 40 or race = White"}
    found = ut.review(PATIENTS, "y", "s", rules=rules, covariates=[], min_count=0)
    assert found.adequacy["n"].tolist() == [120, 60, 60]
    found.save(tmp_path / "review.json")
    again = ut.load(tmp_path / "review.json")
    assert again.to_text() == found.to_text()
    assert core(again).groups[1].who.columns == ("age", "race")


def test_dates_and_proper_names_read_as_english():
    data = pd.DataFrame(
        {"adm": pd.date_range("2024-01-01", periods=9), "Killip": list("abcabcabc")}
    )
    data.attrs[COLUMN_LABELS] = {"Killip": "Killip class", "adm": "Admission"}
    columns = {name: encode(data[name], name) for name in data}
    rule = RuleParser(list(data), columns.__getitem__).parse("adm > 2024-01-03 and Killip = a", "")
    text = described(rule, Labels.of_table(data, list(columns.values()), None))
    assert text == "patients with admission after 2024-01-03 and Killip class = a"
