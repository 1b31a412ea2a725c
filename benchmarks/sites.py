"""Reviews of 10,000 of GUSTO-I's patients, dealt among invented hospitals.

python benchmarks/sites.py [causes|power|between|speed] [--runs 400] [--first-seed 0]
"""

import argparse
import sys
import time
import warnings
from typing import Any

import numpy as np
from common import ROOT, gusto_sample, print_table
from joblib import Parallel, delayed

from utree_py.api.handle import core

FAILURES = {
    "the minority, odds x1.6": (lambda x: x["minority"], 1.6),
    "women under 58, odds x3": (lambda x: (x["sex"] == "female") & (x["age"] < 58), 3),
}
DESIGNS = [{"design": x} for x in ("clusters", "weights", "censoring", "treatment")]
SHAPES: list[dict[str, Any]] = [{}, {"k": 2}, {"k": 5}, {"k": 500}, {"k": 2000}]
SETTINGS: dict[str, list[dict[str, Any]]] = {
    "causes": [
        *SHAPES,
        {"tau": 0},
        {"tau": 0.6},
        {"tau": 0.6, "k": 2000},
        {"named": True},
        *DESIGNS,
    ],
    "power": [{"failure": x, **more} for x in FAILURES for more in ({}, {"k": 500})]
    + [{"failure": next(iter(FAILURES)), "named": True}],
    "between": [
        *({"tau": 0, **x} for x in (*SHAPES, *DESIGNS)),
        {"tau": 0, "tripled": True},
        {"tau": 0, "tripled": True, "spread": 0},
        *({"tau": x} for x in (0.15, 0.3, 0.6)),
        *SHAPES[2:],
        *DESIGNS,
    ],
}
COLUMNS = {
    "causes": ["A group's own, falsely", "Put down to sites", "Undecided"],
    "power": ["Most of them are in a finding", "Named", "As the group's own"],
    "between": ["A sound site stands out", "Said to differ", "The tripled one", "Covers new sites"],
}


def run(task: str, setting: dict[str, Any], seed: int) -> list[float]:
    sys.path.insert(0, str(ROOT / "tests"))
    from hospitals import hospitals, own_errors, review_of
    from truth import Truth, names_it

    warnings.simplefilter("ignore")
    setting, options = dict(setting), dict[str, Any]()
    if setting.pop("named", False):
        options["groups"] = ["minority", "sex", "Killip"]
    group, odds = FAILURES.get(setting.pop("failure", ""), (None, 1))
    own = group and (lambda x: np.log(odds) * group(x).to_numpy())
    data, arguments, new_sites = hospitals(seed, gusto_sample, own=own, **setting)
    found = review_of(
        data, arguments, **options, **({"covariates": []} if task == "between" else {})
    )
    shown = [x for x in core(found).findings if x.on_page_one]
    if task == "causes":
        causes = {x.cause for x in shown}
        return [bool(own_errors(found)), "site" in causes, "undecided" in causes]
    if group:
        rows, truth = group(data).to_numpy(), Truth(data.assign(own=0))
        hits = [x for x in shown if names_it(x, rows, "higher", truth, overlap=0.5)]
        holds = any(x.is_higher and truth.rows(x.who)[rows].mean() >= 0.5 for x in shown)
        return [holds or bool(hits), bool(hits), any(x.cause == "group" for x in hits)]
    apart = found.sites["stands_out"].to_numpy()
    effects = data.groupby("hospital")["effect"].first().to_numpy()
    ratio, new = found.heterogeneity.iloc[0], new_sites()
    is_sound, varies = effects == 0, setting.get("tau", 1) > 0
    return [
        np.nan if varies else apart[is_sound].any(),
        core(found).sites.differ,  # type: ignore[union-attr]
        apart[~is_sound].all() if setting.get("tripled") else np.nan,
        np.mean((ratio.prediction_lower <= new) & (new <= ratio.prediction_upper))
        if varies
        else np.nan,
    ]


def speed(runs: int) -> None:
    sys.path.insert(0, str(ROOT / "tests"))
    from hospitals import hospitals, review_of

    warnings.simplefilter("ignore")
    group, rows = FAILURES["women under 58, odds x3"][0], []
    for title, own in (("none", None), ("one", lambda x: 1.1 * group(x).to_numpy())):
        times = np.zeros((runs + 1, 2))
        for seed in range(runs + 1):
            data, arguments, _ = hospitals(seed, gusto_sample, k=500, own=own)
            for j, site in enumerate((None, "hospital")):
                start = time.perf_counter()
                review_of(data, arguments, site=site, groups=["sex"], n_jobs=None, min_count=11)
                times[seed, j] = time.perf_counter() - start
        plain, with_sites = times[1:].mean(axis=0)
        rows.append([title, f"{plain:.2f}", f"{with_sites:.2f}", f"{with_sites / plain:.2f}"])
    print_table(["Failing groups", "Seconds without sites", "With 500", "Ratio"], rows)


def rates(task: str, runs: int, first: int) -> None:
    def row(setting: dict[str, Any]) -> list[str]:
        each = Parallel(-1)(delayed(run)(task, setting, x) for x in range(first, first + runs))
        cells = ("" if np.isnan(x) else f"{x:.3f}" for x in np.mean(each, axis=0))
        return [", ".join(f"{k} {x}" for k, x in setting.items()) or "as above", *cells]

    print_table(["Setting", *COLUMNS[task]], map(row, SETTINGS[task]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=[*SETTINGS, "speed"])
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    if args.task == "speed":
        speed(min(args.runs, 20))
    else:
        rates(args.task, args.runs, args.first_seed)
