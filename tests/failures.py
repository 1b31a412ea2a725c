"""Cohorts with failures that nobody chose: any rule, on any columns, of any size and sign."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from situations import DESIGNS, patients
from truth import Truth, falsehoods, fitted, names_it

import utree_py as ut
from utree_py.api.handle import core
from utree_py.inputs.covariates import encode
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.subgroups import Subgroups

PLAIN_Z = 5.5
SHARED = {  # the score's log odds, from the true ones less their mean
    "level": lambda x, u, sign: x + sign * (0.15 + 0.7 * u),
    "slope": lambda x, u, sign: x * np.exp(sign * (0.1 + 0.35 * u)),
    "line": lambda x, u, sign: x * np.exp(sign * (0.45 - 0.35 * u)) + 0.6 * np.cos(20 * u),
    "bend": lambda x, u, sign: x + sign * (0.25 + 0.4 * u) * np.maximum(x - np.cos(20 * u), 0),
    "floor": lambda x, u, sign: np.logaddexp(x, -2 + 1.5 * u),
    "wave": lambda x, u, sign: x + sign * 0.4 * np.sin((1 + u) * x + 20 * u),
}


def invented(rng, n):
    """Covariates, some of them missing or many-levelled, and the true log odds."""
    data = patients(rng, n, 0.3)
    data["lab"] = data["lab"].mask(rng.random(n) < 0.1)
    data["ward"] = rng.choice([f"w{k}" for k in range(12)], n)
    data["pressure"] = rng.normal(130, 20, n).round()
    base = data.pop("base") - 0.02 * (data["pressure"] - 130)
    return data, base.to_numpy()


def random_condition(rng, data):
    name = rng.choice(data.columns)
    x = data[name]
    if x.isna().mean() > 0.02 and rng.random() < 0.2:
        return name, f"{name} is missing", x.isna()
    values = sorted(x.dropna().unique())
    if x.dtype.kind in "fi" and len(values) > 4:
        cut = x.quantile(rng.uniform(0.05, 0.95), interpolation="lower")
        if rng.random() < 0.5:
            return name, f"{name} <= {cut}", x <= cut
        return name, f"{name} > {cut}", x > cut
    count = rng.integers(1, max(2, min(4, len(values))))
    chosen = [values[k] for k in rng.choice(len(values), count, replace=False)]
    return name, f"{name} in {chosen}", x.isin(chosen)


def random_rule(rng, data):
    """One to three conditions, which 2% to 50% of the patients meet."""
    count = rng.integers(1, 4)
    while True:
        names, texts, rows = zip(*(random_condition(rng, data) for _ in range(count)), strict=True)
        inside = np.all(rows, axis=0)
        if len(set(names)) == count and 0.02 <= inside.mean() <= 0.5:
            return " and ".join(texts), inside


@dataclass(frozen=True)
class Failure:
    """`shift` is the true log odds less the score's, and `z` that of a test that knows the rows."""

    rule: str
    rows: np.ndarray
    shift: float
    z: float = np.nan


@dataclass(frozen=True)
class Case:
    """`data` has the `true` risks, and `own`: the log odds ratio that is no curve's doing."""

    data: pd.DataFrame
    arguments: dict
    failures: list[Failure]
    design: str
    shared: str
    has_trend: bool


def random_case(source, seed, *, design=None, n_failures=None, shared=None, dose=1.0, points=False):
    """`source` gives covariates and log odds. What is not fixed here is drawn from the seed."""
    rng = np.random.default_rng(seed)
    drawn = rng.choice(list(DESIGNS)), rng.choice([1, 2], p=[0.75, 0.25]), rng.choice(list(SHARED))
    has_shared, has_trend, is_in_truth, has_named = rng.random(4) < [0.3, 0.15, 0.5, 0.5]
    design = str(drawn[0]) if design is None else design
    has_trend &= n_failures != 0
    n_failures = drawn[1] if n_failures is None else n_failures
    shared = (str(drawn[2]) if has_shared else "") if shared is None else shared
    n = int(rng.choice([4000, 7000, 10_000])) * (2 if design == "weights" else 1)
    data, base = source(rng, n)
    if design == "clusters":  # three visits a patient, and one number that changes between them
        first = np.arange(n) // 3 * 3
        varying = rng.choice([x for x in data if data[x].nunique() > 20])
        data = data.iloc[first].reset_index(drop=True).assign(**{varying: data[varying]})
        base = base[first] + rng.normal(0, 0.3, n)

    failures, own = [], np.zeros(n)
    for _ in range(n_failures):
        size = dose * np.exp(rng.uniform(np.log(0.3), np.log(2.3))) * rng.choice([-1, 1])
        failures.append(Failure(*random_rule(rng, data), size))
        own += size * failures[-1].rows
    trend = np.zeros(n)
    if has_trend:
        x = data[rng.choice([x for x in data if data[x].nunique() > 20])]
        trend = rng.uniform(-0.3, 0.3) * ((x - x.mean()) / x.std()).fillna(0).clip(-3, 3).to_numpy()
    own += trend
    true, score = (base + own, base) if is_in_truth else (base, base - own)
    if shared:
        middle = base.mean()
        score = middle + SHARED[shared](score - middle, rng.random(), rng.choice([-1, 1]))
    covariates = list(data)
    few = [x for x in covariates if data[x].nunique() <= 4]
    arguments = {"outcome": "y", "score": "score", "covariates": covariates}
    arguments |= {"groups": [str(rng.choice(few))]} if has_named else {}
    arguments |= DESIGNS[design][0]
    data = data.assign(true=expit(true), score=expit(score), own=own)
    data, observed = _observed(data, base, design, rng)
    if design == "treatment":
        arguments["confounders"] = [*covariates, "severity"]

    kept, nuisance = data.index.to_numpy(), [trend] if has_trend else []
    if shared or points:
        nuisance += [np.ones(n), score, *([true - own - score] if shared else [])]
    tested = []
    for x in failures:
        others = [1.0 * y.rows for y in failures if y is not x]
        z = _oracle(data, observed, x.rows[kept], [y[kept] for y in (*nuisance, *others)], x.shift)
        tested.append(Failure(x.rule, x.rows[kept], x.shift, z))
    if points:
        data = data.assign(score=logit(data["score"]) + 20)
    return Case(data.reset_index(drop=True), arguments, tested, design, shared, bool(has_trend))


def _observed(data, base, design, rng):
    """Also each row's inverse-probability weight, by the true chance that its outcome is seen."""
    n, chance = len(data), rng.random(len(data))
    if design == "clusters":
        data["patient_id"] = first = np.arange(n) // 3 * 3
        chance = np.where(rng.random(n) < 0.65, chance[first], chance)
    data["y"], weight, centred = chance < data["true"], np.ones(n), base - base.mean()
    if design == "treatment":
        data["severity"], propensity = base, expit(0.5 * centred - 0.5)
        data["treated"] = rng.random(n) < propensity
        data["y"] &= ~(data["treated"] & (rng.random(n) < 0.5))
        weight = ~data["treated"].to_numpy() / (1 - propensity)
    if design == "censoring":
        event = np.where(data["y"], rng.uniform(0, 5, n), np.inf)
        end = np.minimum(rng.exponential(12, n), 6)
        data["t"], data["y"] = np.minimum(event, end), event <= end
        weight = (end >= np.minimum(event, 5)) * np.exp(np.minimum(event, 5) / 12)
    if design == "weights":
        data["w"] = np.where(data["y"], 1, 4)
        data = data[rng.random(n) < 1 / data["w"]]
        weight = data["w"].to_numpy(float)
    return data, weight


def _oracle(data, weight, rows, nuisance, shift):
    """The signed root of the likelihood ratio for the group, beside all else that was planted.

    It is divided by the group's design effect, from the true risks.
    """
    y, true, offset = (
        data["y"].to_numpy(float),
        data["true"].to_numpy(),
        logit(data["score"].to_numpy()),
    )

    def likelihood(columns):
        design = np.reshape(columns, (len(columns), y.size)).T
        x = offset + design @ fitted(design, y, weight, offset) if columns else offset
        return weight @ (y * x - np.logaddexp(0, x)), expit(x)

    (before, risk), (after, _) = likelihood(nuisance), likelihood([*nuisance, 1.0 * rows])
    residuals = pd.Series(weight * (y - true) * rows)
    squares = residuals @ residuals
    if "patient_id" in data:
        effect = np.square(residuals.groupby(data["patient_id"].to_numpy()).sum()).sum() / squares
    elif "w" in data:
        effect = np.average(
            1 - risk[rows] + 4 * risk[rows], weights=(weight * risk * (1 - risk))[rows]
        )
    else:
        effect = np.average(weight[rows], weights=(weight * risk * (1 - risk))[rows])
    sign = np.sign(shift * (weight * (y - risk)) @ rows)
    return sign * np.sqrt(2 * max(after - before, 0) / max(effect, 1))


def review_of(case, **options):
    data = case.data.drop(columns=["true", "own"])
    return ut.review(data, **case.arguments | {"n_jobs": 1, "min_count": 0} | options)


def is_named(failure, review, truth, either_side=False):
    """By a Jaccard overlap of a half. Beside a shared error, everyone else is the same finding."""
    sides = [(failure.rows, failure.shift), *([(~failure.rows, -failure.shift)] * either_side)]
    return any(
        names_it(x, rows, "higher" if shift > 0 else "lower", truth, overlap=0.5)
        for x in review.findings
        for rows, shift in sides
        if x.on_page_one
    )


def bounds_cover(found, case, truth):
    """Whether `ruled_out` holds for every subgroup of one or two conditions that the scan lists."""
    if found.ruled_out.empty or truth.is_points:
        return np.nan
    columns = [encode(case.data[name], name) for name in case.arguments["covariates"]]
    with Workers(1) as workers:
        listed = Subgroups(columns, 50, True, workers)
    values = truth.w * truth.risk, truth.w * truth.score
    sums, total = listed.matrix @ listed.summed(*values), np.sum(values, axis=1)
    cuts = sums[listed.kinds == "cut"]
    events, expected = np.vstack([cuts, total - cuts, sums[listed.kinds == "conjunction"]]).T
    ratios = (
        (x, (events / expected)[expected >= x.share * total[1]])
        for x in found.ruled_out.itertuples()
    )
    return all(x.lower <= own.min() and own.max() <= x.upper for x, own in ratios)


def verdict_on(case, seed=0):
    """What its review did, with a list of what became of each failure."""
    found, truth = review_of(case, seed=seed), Truth(case.data)
    review = core(found)
    shown = [x for x in review.findings if x.on_page_one]
    return {
        "design": case.design or "plain",
        "shared": case.shared,
        "trend": case.has_trend,
        "fault": found.has_fault,
        "false": falsehoods(review, truth),
        "blames_group": any(x.confirmed and x.cause == "group" for x in review.findings),
        "covers": bounds_cover(found, case, truth),
        "n_shown": len(shown),
        "shown": found.findings.query("on_page_one")[["rule", "cause"]].to_numpy().tolist(),
        "failures": [
            {
                "rule": x.rule,
                "conditions": x.rule.count(" and ") + 1,
                "shift": x.shift,
                "share": x.rows.mean(),
                "z": x.z,
                "named": is_named(x, review, truth, bool(case.shared)),
            }
            for x in case.failures
        ],
    }
