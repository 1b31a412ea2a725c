"""What the benchmarks share: the GUSTO-I cohort, cohorts without a discrepancy, and output."""

import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import utree_py as ut
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.options import FitOptions
from utree_py.progress import progress_bar
from utree_py.statistics.logistic import expit, fit_logistic, logit
from utree_py.statistics.threads.workers import Workers
from utree_py.tree.growth import Grower
from utree_py.tree.nodes import Node, StopReason

ROOT = Path(__file__).parent.parent
OUTPUT = ROOT / "benchmarks" / "output"
COVARIATES = [
    "age",
    "sex",
    "Killip",
    "sysbp",
    "pulse",
    "height",
    "weight",
    "miloc",
    "pmi",
    "htn",
    "smk",
    "ttr",
    "prevcvd",
    "prevcabg",
    "dia",
    "usa",
]
IST = ["AGE", "SEX", "RDELAY", "RCONSC", "RSLEEP", "RATRIAL", "RCT", "RVISINF", "RSBP", "STYPE"]
IST += ["RDEF1", "RDEF2", "RDEF4", "RDEF5"]
THRESHOLD = 0.1
CUSTOM = {
    "custom: y over the score": ut.Metric(lambda y, s: y, lambda y, s: s),
    "custom: Brier over its expectation": ut.Metric(
        lambda y, s: y * (1 - 2 * s) + s**2, lambda y, s: s * (1 - s)
    ),
    "custom: mean score of cases": ut.Metric(lambda y, s: y * s, lambda y, s: y),
}
CONFOUNDING = {"randomised": 0.0, "moderate": 0.5, "strong": 1.0}


@cache
def gusto() -> pd.DataFrame:
    """The 30,510 SK and tPA patients, with `risk` from an additive logistic model."""
    path = Path(os.environ.get("UTREE_GUSTO", ROOT.parent / "shared" / "data" / "gusto.rda"))
    if not path.exists():
        sys.exit("Set UTREE_GUSTO to data/gusto.rda from the R package predtools.")
    data = ut.read_table(path)
    data = data[data["tx"].isin(["SK", "tPA"])].reset_index(drop=True)
    data["usa"] = data["regl"].isin([1, 7, 9, 10, 11, 12, 14, 15])
    design = pd.get_dummies(data[COVARIATES], drop_first=True).assign(one=1).to_numpy(float)
    risk = fit_logistic(design, data["day30"].to_numpy(float)).predict(design)
    return data[[*COVARIATES, "day30", "tpa"]].assign(risk=risk)


@cache
def trial_data(name: str) -> tuple[pd.DataFrame, np.ndarray]:
    """The covariates, and the log odds of an additive model of the trial's deaths."""
    if name == "GUSTO-I":
        return gusto()[COVARIATES], logit(gusto()["risk"].to_numpy())
    path = Path(os.environ.get("UTREE_IST", ROOT.parent / "shared" / "data" / "ist.csv.gz"))
    if not path.exists():
        sys.exit("Set UTREE_IST to the International Stroke Trial's table.")
    data = pd.read_csv(path, usecols=[*IST, "ID14"])
    design = pd.get_dummies(data[IST], drop_first=True).assign(one=1).to_numpy(float)
    return data[IST], logit(fit_logistic(design, data["ID14"].to_numpy(float)).predict(design))


def gusto_sample(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, np.ndarray]:
    data, base = trial_data("GUSTO-I")
    rows = rng.choice(len(data), n, replace=False)
    return data.iloc[rows].reset_index(drop=True), base[rows]


@dataclass(frozen=True)
class Scenario:
    """GUSTO-I covariates with simulated outcomes, such that `metric` is the same for everyone."""

    metric: str
    treatment: str
    n: int
    twist: str = ""

    def draw(self, rng: np.random.Generator) -> tuple[pd.DataFrame, dict[str, Any]]:
        """A cohort, and the arguments of `ut.fit` for it."""
        everyone = gusto()
        data = everyone.iloc[rng.choice(len(everyone), self.n, replace=False)].reset_index()
        risk, n = data["risk"].to_numpy(), self.n
        female = (data["sex"] == "female").to_numpy()
        arguments: dict[str, Any] = {"outcome": "y", "score": "score", "covariates": COVARIATES}
        score, chance = risk, risk
        if self.metric in ("precision", "npv"):
            chance = np.where(risk > THRESHOLD, 0.25, 0.04)
        y0 = rng.random(n) < chance
        if self.metric in ("tpr", "fpr", "custom: mean score of cases"):
            score = expit(rng.normal(-3 + 1.3 * y0))
        if self.metric == "selection_rate":
            score = rng.permutation(risk)
        if self.metric in CUSTOM:
            arguments["metric"] = CUSTOM[self.metric]
        elif self.metric != "calibration":
            arguments |= {"metric": self.metric, "threshold": THRESHOLD}

        if self.twist == "score x 0.6":
            score = 0.6 * risk
        if self.twist == "shared error, recalibrated":
            score, arguments["recalibrate"] = expit(0.7 * logit(risk) - 0.2), True
        if self.twist == "min_leaf=1":
            arguments["min_leaf"] = 1
        if self.twist == "below the root":  # sex matters, and nothing else does
            score = np.where(female, 0.4 * risk, risk)
        if self.twist == "rare levels":  # 60 sites of very unequal size, the smallest the sickest
            sizes = np.cumsum(1 / np.arange(1, 61) ** 1.5)
            rank = (logit(risk) + rng.normal(size=n)).argsort().argsort()
            data["site"] = pd.Categorical(np.searchsorted(sizes / sizes[-1], rank / n))
            arguments["covariates"] = [*COVARIATES, "site"]
        if self.twist == "missing by risk":
            for name in ("sysbp", "weight", "smk", "Killip"):
                data[name] = data[name].mask(rng.random(n) < expit(logit(risk) + 1))

        data["score"], data["y"] = score, y0
        if self.treatment != "none":
            centred = logit(risk) - logit(everyone["risk"].to_numpy()).mean()
            pull = CONFOUNDING[self.treatment] * (centred + 1.6 * female)
            if self.twist == "flags are treated":
                data["flag"] = score > THRESHOLD
                pull = pull + 1.5 * data["flag"]
            data["treated"] = rng.random(n) < expit(pull - 0.7)
            data["y"] = y0 & ~(data["treated"] & (rng.random(n) < 0.5))
            arguments |= {"treatment": "treated", "confounders": COVARIATES}
            if self.twist == "missing by risk":  # else the hidden values would confound
                data["log_odds"] = logit(risk)
                arguments["confounders"] = [*COVARIATES, "log_odds"]
            if self.twist == "flags are treated":
                arguments["confounders"] = [*COVARIATES, "flag"]
            if self.twist == "unsearched confounders":
                arguments["covariates"] = [x for x in COVARIATES if x not in ("age", "sex")]
        return data, arguments


class HastyGrower(Grower):
    """Stops as early as it can. The tree is the same, and comes several times sooner."""

    last_tested = 1

    def patience(self, path: int) -> int:
        return 1

    def _reason_not_to_test(self, n: int, path: int) -> StopReason | None:
        return "max_depth" if path > self.last_tested else super()._reason_not_to_test(n, path)


def grow_hastily(
    prepared: PreparedCohort, options: FitOptions, levels: int = 1
) -> tuple[Node, ...]:
    """The nodes that come of testing so many levels."""
    with Workers(1) as workers, progress_bar(False, 0, "", "") as bar:
        grower = HastyGrower(prepared, options, workers, bar)
        grower.last_tested = 2**levels - 1
        return grower.grow(prepared.measures(options))


def root_splits(prepared: PreparedCohort, options: FitOptions, statistic: str) -> bool:
    return len(grow_hastily(prepared, replace(options, statistic=statistic, max_depth=2))) > 1


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row as soon as it is ready."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
