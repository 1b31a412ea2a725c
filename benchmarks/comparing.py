"""How often a comparison with a baseline calls a group worse, wrongly and rightly.

python benchmarks/comparing.py [--runs 400] [--first 700000]
"""

import argparse
import sys
from types import ModuleType

import numpy as np
import pandas as pd
from common import ROOT, print_table
from joblib import Parallel, delayed


def scenarios() -> ModuleType:
    sys.path.insert(0, str(ROOT / "tests"))
    import rivals

    return rivals


def trials(kind: str, number: int, runs: range) -> tuple[str, pd.DataFrame]:
    """One past the last scenario of a kind are its cases drawn at random, one for each run."""
    rivals = scenarios()
    if number < len(listed := getattr(rivals, kind)):
        cases = [listed[number] for _ in runs]
    else:
        cases = [getattr(rivals, f"random_{kind.lower()}")(run) for run in runs]
    return cases[0].name, pd.DataFrame(map(rivals.trial, cases, runs), dtype=float)


def workload(number: int, runs: range) -> list[str]:
    rivals = scenarios()
    found, true = rivals.at_equal_workload(own := rivals.BUSIER[number], runs)
    figures = (
        true,
        np.mean([x.difference.value for x in found]),
        np.mean([x.difference.lower <= true <= x.difference.upper for x in found]),
        np.mean([x.verdict == "better" for x in found]),
    )
    return [own.name, *(f"{x:.3f}" for x in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--first", type=int, default=700_000, help="the first run's seed")
    parser.add_argument("--n-jobs", type=int, default=-1)
    args, rivals = parser.parse_args(), scenarios()
    parallel = Parallel(args.n_jobs, return_as="generator")
    many, fewer = (range(args.first, args.first + x) for x in (args.runs, args.runs // 2))

    def show(kind: str, runs: range, columns: dict[str, str], verb: str = "is") -> None:
        count = len(getattr(rivals, kind)) + hasattr(rivals, f"random_{kind.lower()}")
        rows = (
            [
                name,
                *(f"{x[key].median() if key == 'ratio' else x[key].mean():.3f}" for key in columns),
            ]
            for name, found in parallel(delayed(trials)(kind, k, runs) for k in range(count))
            for x in [found.reindex(columns=list(columns))]
        )
        print_table([f"The new score {verb}", *columns.values()], rows)

    overall = {"worse": "Any group worse", "better overall": "Better overall"}
    show("EQUAL", many, overall | {"any row worse": "Any row worse"})
    show("BETTER", fewer, overall)
    found = {"named": "The planted group", "false": "A false row", "covers": "Coverage"}
    show("WORSE", fewer, {"worse": "Any group worse", **found, "ratio": "Estimate ÷ truth"}, "has")
    rows = parallel(delayed(workload)(k, many) for k in range(len(rivals.BUSIER)))
    print_table(["With", "True gain", "Mean estimate", "Coverage", "Called better"], rows)


if __name__ == "__main__":
    main()
