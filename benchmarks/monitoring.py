"""Monitors of GUSTO-I's patients, with a year of history and a year that is watched.

python benchmarks/monitoring.py false [--runs 400] [--rate 1000] [--only WORD] [--first-seed 0]
python benchmarks/monitoring.py changes [--nannyml PYTHON]  # one with nannyml and statsmodels
python benchmarks/monitoring.py feeds
python benchmarks/monitoring.py claims
python benchmarks/monitoring.py speed
"""

import argparse
import json
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import ROOT, gusto_sample, print_table
from joblib import Parallel, delayed

from utree_py.api.handle import core

NAMED = {"groups": ["sex"], "threshold": 0.1}
UNCHANGED: dict[str, dict[str, Any]] = {
    "a right score": {},
    "a flawed score": {"quirks": ["flawed"]},
    "a flawed score, and an ageing case mix": {"quirks": ["flawed", "case mix"]},
    "a winter peak": {"quirks": ["winter"]},
    "months that vary": {"quirks": ["varying months"]},
    "repeated patients": {"quirks": ["repeats"]},
    "other: weeks": {"period": "week"},
    "other: quarters": {"period": "quarter"},
    **{f"other: {x}": {"quirks": [x]} for x in ("sites", "weights", "censoring", "treatment")},
}
Rows = Callable[[pd.DataFrame], Any]
CHANGES: dict[str, list[tuple[Rows, float]]] = {
    "none": [],
    "everyone x1.3": [(lambda x: x["age"] > 0, 1.3)],
    "women x1.6": [(lambda x: x["sex"] == "female", 1.6)],
    "under 50 x3": [(lambda x: x["age"] < 50, 3)],
    "women with an earlier infarct x3": [
        (lambda x: (x["sex"] == "female") & (x["pmi"] == "yes"), 3)
    ],
    "women x1.4, men /1.4": [
        (lambda x: x["sex"] == "female", 1.4),
        (lambda x: x["sex"] == "male", 1 / 1.4),
    ],
}
FEEDS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "the feed stops": lambda x: x.iloc[:0],
    "it doubles": lambda x: pd.concat([x, x]),
    "pulse goes missing": lambda x: x.assign(pulse=np.nan),
    "blood pressure is constant": lambda x: x.assign(sysbp=120),
    "weight is in pounds": lambda x: x.assign(weight=2.2 * x["weight"]),
    "women are recoded": lambda x: x.assign(sex=x["sex"].astype(str).replace("female", "F")),
    "the scores are a third": lambda x: x.assign(score=x["score"] / 3),
    "the scores are in percent": lambda x: x.assign(score=100 * x["score"]),
}
_NANNYML = """
import json, sys, warnings, logging
warnings.simplefilter("ignore"); logging.disable(logging.CRITICAL)
import nannyml, pandas as pd
nannyml.disable_usage_logging()
found = []
for path in sys.argv[1:]:
    data = pd.read_csv(path, parse_dates=["date"])
    data["flag"], is_later = 1 * (data["score"] > 0.1), data["date"] >= "2023"
    charts = nannyml.PerformanceCalculator(
        ["roc_auc", "f1", "precision", "recall", "specificity", "accuracy"], y_true="y",
        problem_type="classification_binary", y_pred="flag", y_pred_proba="score",
        timestamp_column_name="date", chunk_period="M",
    ).fit(data[~is_later])
    table = charts.calculate(data[is_later]).filter(period="analysis").to_df()
    found.append(bool(table.xs("alert", axis=1, level=1).any(axis=None)))
print(json.dumps(found))
"""
_TIMED = """
import sys, time, warnings, pandas as pd, utree_py as ut
warnings.simplefilter("ignore")
data = pd.read_parquet(sys.argv[1])
options = {"matures": "30d", "groups": ["sex"], "threshold": 0.1}
ut.monitor(data.iloc[:: len(data) // 20000], "y", "score", "date", **options)
start = time.perf_counter()
found = ut.monitor(data, "y", "score", "date", **options)
peak = next(int(x.split()[1]) for x in open("/proc/self/status") if x.startswith("VmHWM"))
print(f"{time.perf_counter() - start:.1f} {peak / 2**20:.2f} {len(found.alarms)}")
"""


def drawn(seed: int, **settings: Any) -> tuple[pd.DataFrame, dict[str, Any], Any]:
    sys.path.insert(0, str(ROOT / "tests"))
    from histories import history, monitor_of

    warnings.simplefilter("ignore")
    return *history(seed, gusto_sample, **settings), monitor_of


def false_kinds(setting: dict[str, Any], rate: int, seed: int) -> set[str]:
    data, arguments, monitor_of = drawn(seed, rate=rate, quirks=setting.get("quirks", ()))
    found = monitor_of(data, arguments, **NAMED, period=setting.get("period", "month"))
    return set(found.alarms["kind"])


def changed(name: str, rate: int, seed: int) -> tuple[pd.DataFrame, dict[str, Any], Any]:
    def change(x: pd.DataFrame) -> Any:
        return sum(np.log(odds) * rows(x).to_numpy() for rows, odds in CHANGES[name])

    return drawn(seed, rate=rate, change=change)


def seen(limit: float, name: str, rate: int, seed: int) -> list[float]:
    """Whether, after how many months, whether the group and the onset are right; and the CUSUM."""
    data, arguments, monitor_of = changed(name, rate, seed)
    later = data[data["date"] >= arguments["start"]]
    cusum = cusum_peak(later["score"].to_numpy(), later["y"].to_numpy()) > limit
    found = core(monitor_of(data, arguments, **NAMED))
    if not found.alarms:
        return [0, np.nan, np.nan, np.nan, cusum]
    from truth import rows_of

    first, start = found.alarms[0], found.calendar.n_history
    own = rows_of(first.who, later)
    overlaps = [(own & x).sum() / (own | x).sum() for x in (y(later) for y, _ in CHANGES[name])]
    return [
        1,
        first.period + 1 - start,
        max(overlaps, default=0) >= 0.5,
        first.since - start <= 2,
        cusum,
    ]


def cusum_peak(risk: np.ndarray, y: np.ndarray) -> float:
    """Steiner's risk-adjusted CUSUM, for odds times 1.3 and for odds over 1.3."""
    sums = [np.cumsum(y * np.log(x) - np.log1p(risk * (x - 1))) for x in (1.3, 1 / 1.3)]
    return max(float((x - np.minimum(np.minimum.accumulate(x), 0)).max()) for x in sums)


def cusum_limit(rate: int) -> float:
    rng = np.random.default_rng(0)
    risk = 1 / (1 + np.exp(-gusto_sample(rng, 12 * rate)[1]))
    peaks = [cusum_peak(risk, rng.random(risk.size) < risk) for _ in range(2000)]
    return float(np.quantile(peaks, 0.95))


def nannyml_rate(python: str, name: str, rate: int, seeds: range) -> str:
    with tempfile.TemporaryDirectory() as folder:
        for seed in seeds:
            data = changed(name, rate, seed)[0]
            data[["date", "score"]].assign(y=1 * data["y"]).to_csv(f"{folder}/{seed}", index=False)
        command = [python, "-c", _NANNYML, *(f"{folder}/{seed}" for seed in seeds)]
        return f"{np.mean(json.loads(subprocess.check_output(command))):.2f}"


def is_seen_at_once(name: str, rate: int, seed: int) -> bool:
    """It breaks on a random day, and must be seen by the end of the next whole month."""
    data, arguments, monitor_of = drawn(seed, rate=rate, quirks=["winter", "case mix"])
    day = arguments["start"] + pd.Timedelta(days=int(np.random.default_rng(seed).integers(300)))
    is_broken = data["date"] >= day
    found = monitor_of(
        pd.concat([data[~is_broken], FEEDS[name](data[is_broken])]), arguments, **NAMED
    )
    due = {str(day.to_period("M")), str(day.to_period("M") + 1)}
    return bool(found.alarms.query("kind == 'feed'")["period"].isin(due).any())


def claims(name: str, rate: int, seed: int) -> list[float]:
    """Whether the first alarm's interval holds its true risk ratio. Where nothing changes: whether
    the rise that the report calls detectable is seen, once it is planted.
    """
    data, arguments, monitor_of = changed(name, rate, seed)
    found, is_later = core(monitor_of(data, arguments, **NAMED)), data["date"] >= arguments["start"]
    if not CHANGES[name]:
        risk = data["score"] * np.where(is_later, found.groups[0].detectable, 1)
        data["y"] = np.random.default_rng([seed, 1]).random(len(data)) < risk
        return [monitor_of(data, arguments, **NAMED).has_alarm]
    from truth import rows_of

    first = next((x for x in found.alarms if x.kind == "calibration"), None)
    if not (first and first.change.risk_ratio.has_interval):
        return [np.nan]
    month = 12 * (data["date"].dt.year - 2022) + data["date"].dt.month - 1
    own = data[rows_of(first.who, data) & month.between(first.since, first.period)]
    odds = np.prod([np.where(rows(own), x, 1) for rows, x in CHANGES[name]], axis=0)
    true = (odds * own["score"] / (1 + (odds - 1) * own["score"])).sum() / own["score"].sum()
    return [first.change.risk_ratio.lower <= true <= first.change.risk_ratio.upper]


def speed() -> None:
    def row(n: int) -> list[str]:
        def change(x: pd.DataFrame) -> Any:
            return 0.5 * (x["sex"] == "female").to_numpy()

        data = drawn(0, rate=n // 60, years=5, change=change, since=pd.Timestamp("2024"))[0]
        with tempfile.TemporaryDirectory() as folder:
            data.to_parquet(path := f"{folder}/rows.parquet")
            del data
            said = subprocess.check_output([sys.executable, "-c", _TIMED, path], text=True)
        return [f"{n:,}", *said.split()]

    print_table(["Rows in five years", "Seconds", "Peak GB", "Alarms"], map(row, (10**5, 10**6)))


def main(args: argparse.Namespace) -> None:
    seeds = range(args.first_seed, args.first_seed + args.runs)

    def each(function: Callable[..., Any], case: Any) -> list[Any]:
        return list(Parallel(-1)(delayed(function)(case, args.rate, seed) for seed in seeds))

    def false_row(name: str) -> list[str]:
        found = each(false_kinds, UNCHANGED[name])
        kinds = Counter(kind for own in found for kind in own)
        return [name, f"{np.mean([bool(x) for x in found]):.3f}", str(dict(kinds))]

    def change_row(name: str) -> list[str]:
        rate, delay, group, onset, cusum = np.array(
            each(partial(seen, cusum_limit(args.rate)), name), float
        ).T
        means = (f"{np.nanmean(x):.2f}" for x in (group, onset, cusum))
        peer = nannyml_rate(args.nannyml, name, args.rate, seeds[:100]) if args.nannyml else ""
        return [name, f"{rate.mean():.3f}", f"{np.nanmedian(delay):g}", *means, peer]

    def chosen(names: dict[str, Any]) -> list[str]:
        return [x for x in names if (args.only in x if args.only else not x.startswith("other"))]

    if args.task == "false":
        print_table(["Nothing changes", "Any alarm", "Kinds"], map(false_row, chosen(UNCHANGED)))
    elif args.task == "changes":
        header = [
            "Change",
            "Seen",
            "Median months",
            "Group right",
            "Onset right",
            "CUSUM",
            "NannyML",
        ]
        print_table(header, map(change_row, chosen(CHANGES)))
    elif args.task == "claims":
        held = ([x, f"{np.nanmean(each(claims, x)):.2f}"] for x in chosen(CHANGES))
        print_table(["Change", "The claim holds"], held)
    elif args.task == "feeds":
        rows = ([x, f"{np.mean(each(is_seen_at_once, x)):.2f}"] for x in chosen(FEEDS))
        print_table(["Break", "Seen in time"], rows)
    else:
        speed()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["false", "changes", "feeds", "claims", "speed"])
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--rate", type=int, default=1000, help="patients in a month")
    parser.add_argument("--only", default="")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--nannyml", metavar="PYTHON")
    main(parser.parse_args())
