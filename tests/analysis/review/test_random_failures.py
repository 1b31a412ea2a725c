"""Reviews of failures that nobody chose, and laws that hold whatever the truth."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from cohorts import plausible_counts
from failures import PLAIN_Z, SHARED, invented, random_case, review_of, verdict_on
from scipy.special import expit, logit
from situations import DESIGNS
from truth import rows_of

from utree_py.api.handle import core

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::utree_py.UtreeWarning")]


def verdicts(seeds, **fixed):
    return pd.DataFrame([verdict_on(random_case(invented, seed, **fixed), seed) for seed in seeds])


def test_a_plain_failure_is_a_fault_and_is_named_and_little_is_false():
    cases = verdicts(range(90))
    plain = [
        (x.fault, y["named"]) for x in cases.itertuples() for y in x.failures if y["z"] >= PLAIN_Z
    ]
    faults, named = np.sum(plain, axis=0)
    assert len(plain) > 40
    assert set(cases["design"]) == {x or "plain" for x in DESIGNS}
    assert faults in plausible_counts(len(plain), 0.98, 1)
    assert named in plausible_counts(len(plain), 0.95, 1)
    assert cases["false"].map(bool).sum() in plausible_counts(len(cases), 0, 0.05)
    covers = cases["covers"].dropna()
    assert covers.sum() in plausible_counts(covers.size, 0.95, 1)


def test_a_shared_error_is_seldom_put_down_to_a_group_and_is_said_once():
    cases = pd.concat(
        verdicts(range(100 * k, 100 * k + 8), n_failures=0, shared=shared)
        for k, shared in enumerate(SHARED, 1)
    )
    assert cases["blames_group"].sum() in plausible_counts(len(cases), 0, 0.05)
    told = cases["shown"].map(lambda shown: sum(cause == "curve" for _, cause in shown))
    assert told.max() <= 3  # a group for each direction, and an end of the score
    assert (told > 0).mean() > 0.5


def test_a_larger_dose_is_found_no_less_often():
    def found(dose):
        cases = verdicts(range(1000, 1020), design="", n_failures=1, shared="", dose=dose)
        return cases["failures"].map(lambda x: x[0]["named"]).to_numpy()

    small, medium, large = map(found, (0.5, 1, 3))
    assert small.sum() < medium.sum() <= large.sum()
    assert (medium & ~large).sum() in plausible_counts(medium.sum(), 0, 0.05)


def told(case, data=None, names=None):
    """The verdict, and the patients of each finding on page one with what is said of them."""
    data, names = case.data if data is None else data, names or {}
    arguments = dict(case.arguments)
    for role in arguments.keys() & {"covariates", "groups", "confounders"}:
        own = [x for x in data if x in {names.get(y, y) for y in arguments[role]}]
        arguments[role] = own
    review = core(review_of(type(case)(**vars(case) | {"data": data, "arguments": arguments})))
    shown = (x for x in review.findings if x.on_page_one)
    return review.page.verdict, {
        (rows_of(x.who, data).tobytes(), x.is_higher, x.cause, x.fault) for x in shown
    }


@cache
def usual(seed):
    case = random_case(invented, seed, design=list(DESIGNS)[seed % len(DESIGNS)])
    return case, told(case)


SEEDS = range(2000, 2010)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_and_the_names_of_columns_do_not_matter(seed):
    case, expected = usual(seed)
    names = {x: f"{9 - k} other" for k, x in enumerate(case.arguments["covariates"])}
    assert told(case, case.data.iloc[:, ::-1].rename(columns=names), names) == expected


@pytest.mark.parametrize(
    "change",
    [lambda x: 100 * x, lambda x: 2.54 * x + 32, lambda x: -x],
    ids=["a decimal unit", "any unit", "the sign"],
)
def test_a_covariates_unit_and_sign_move_only_the_roundest_cut(change):
    """Cuts are round numbers, so a failure that only just passes can come or go."""
    differs = 0
    for case, (verdict, findings) in map(usual, SEEDS):
        data = case.data.assign(**{x: change(case.data[x]) for x in ("age", "lab", "pressure")})
        now, others = told(case, data)
        differs += now != verdict or not all(
            any(alike(x, y) for y in others) for x in findings if x[2] == "group"
        )
    assert differs in plausible_counts(len(SEEDS), 0, 0.05)


def alike(first, second):
    own, other = (np.frombuffer(x[0], bool) for x in (first, second))
    return first[1] == second[1] and (own & other).sum() > 0.6 * (own | other).sum()


@pytest.mark.parametrize("seed", range(3000, 3006))
def test_points_get_one_verdict_under_any_rising_transformation(seed):
    case = random_case(invented, seed, design="")
    x = logit(case.data["score"])
    scales = x + 20, np.exp(3 * x + 10), 100 * expit(x), x.rank()
    first, *others = (told(case, case.data.assign(score=own)) for own in scales)
    assert others == [first] * len(others)


def test_a_plain_failure_of_points_is_a_fault_and_little_is_false():
    cases = verdicts(range(4000, 4030), points=True)
    plain = [x.fault for x in cases.itertuples() for y in x.failures if y["z"] >= PLAIN_Z]
    assert len(plain) > 10
    assert sum(plain) in plausible_counts(len(plain), 0.98, 1)
    assert cases["false"].map(bool).sum() in plausible_counts(len(cases), 0, 0.05)
