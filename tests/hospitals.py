"""Cohorts in many hospitals, with a minority that is crowded into some of them."""

import numpy as np
from failures import invented
from scipy.special import expit, logit
from situations import DESIGNS

import utree_py as ut


def hospitals(
    seed, source=invented, n=10_000, k=30, tau=0.3, design="", own=None, tripled=False, spread=0.5
):
    """The cohort, the arguments of its review, and a function that draws new sites' true ratios.

    Hospitals differ in size, case mix, treatment and follow-up. The minority is a fifth of the
    patients, and goes more to those where risk is high. `own` gives a group's added log odds.
    """
    rng = np.random.default_rng(seed)
    data, base = source(rng, n * (2 if design == "weights" else 1))
    n, first = len(data), np.arange(len(data)) // (3 if design == "clusters" else 1)
    if design == "clusters":
        data, base = data.iloc[first].reset_index(drop=True), base[first] + rng.normal(0, 0.3, n)
    shares = np.exp(rng.normal(0, spread, k))
    places = np.searchsorted(shares.cumsum() / shares.sum(), (np.arange(n) + 0.5) / n)
    site = places[(base + rng.normal(0, 6, n)[first]).argsort().argsort()]
    site = site[np.searchsorted(first, first)]
    effects, habits = rng.normal(size=k), rng.normal(size=k)
    crowding = expit(1.5 * (0.7 * effects + 0.7 * rng.normal(size=k)) - 1.9)
    data["minority"] = rng.random(n)[first] < crowding[site]
    covariates, habits = list(data), 0.7 * (effects + habits)[site]
    effects *= tau
    if tripled:
        effects[rng.integers(k)] = np.log(3)
    true = expit(base + effects[site] + (own(data) if own else 0))
    chance = np.where(rng.random(n) < 0.65, rng.random(n)[first], rng.random(n))
    data = data.assign(hospital=site, score=expit(base), y=chance < true, true=true)
    data["effect"] = effects[site]
    arguments = {"outcome": "y", "score": "score", "covariates": covariates, "site": "hospital"}
    arguments |= DESIGNS[design][0]
    if design == "clusters":
        data["patient_id"] = first
    if design == "treatment":
        data["severity"], arguments["confounders"] = base, [*covariates, "severity"]
        data["treated"] = rng.random(n) < expit(0.5 * (base - base.mean() + habits) - 0.7)
        data["y"] &= ~(data["treated"] & (rng.random(n) < 0.5))
    if design == "censoring":
        event = np.where(data["y"], rng.uniform(0, 5, n), np.inf)
        end = np.minimum(rng.exponential(12 * np.exp(-0.5 * habits)), 6)
        data["t"], data["y"] = np.minimum(event, end), event <= end
    if design == "weights":
        data["w"] = np.where(data["y"], 1, 4)
        data = data[rng.random(n) < 1 / data["w"]].reset_index(drop=True)

    def new_sites(count=200):
        some = logit(true[:1500]) - effects[site[:1500]]
        return expit(some + rng.normal(0, tau, (count, 1))).sum(axis=1) / expit(base[:1500]).sum()

    return data, arguments, new_sites


def review_of(data, arguments, **options):
    given = {"n_jobs": 1, "min_count": 0} | arguments | options
    return ut.review(data.drop(columns=["true", "effect"]), **given)


def own_errors(review):
    """The rules of the confirmed findings that are put down to the group itself."""
    return review.findings.query("confirmed and cause == 'group'")["rule"].tolist()
