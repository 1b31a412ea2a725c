"""How often a comparison with a baseline calls a group worse, wrongly and rightly.

python benchmarks/comparing.py [--runs 1000]
"""

import argparse
import sys

import pandas as pd
from common import ROOT, print_table
from joblib import Parallel, delayed


def trials(kind: str, number: int, runs: int) -> tuple[str, pd.DataFrame]:
    sys.path.insert(0, str(ROOT / "tests"))
    import rivals

    own = getattr(rivals, kind)[number]
    return own.name, pd.DataFrame([rivals.trial(own, run) for run in range(runs)], dtype=float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    sys.path.insert(0, str(ROOT / "tests"))
    import rivals

    def show(kind: str, runs: int, columns: dict[str, str], verb: str = "is") -> None:
        jobs = (delayed(trials)(kind, k, runs) for k in range(len(getattr(rivals, kind))))
        rows = (
            [
                name,
                *(f"{x[key].median() if key == 'ratio' else x[key].mean():.3f}" for key in columns),
            ]
            for name, found in Parallel(args.n_jobs, return_as="generator")(jobs)
            for x in [found.reindex(columns=list(columns))]
        )
        print_table([f"The new score {verb}", *columns.values()], rows)

    overall = {"worse": "Any group worse", "better overall": "Better overall"}
    show("EQUAL", args.runs, overall | {"any row worse": "Any row worse"})
    show("BETTER", args.runs, overall)
    found = {"named": "The planted group", "covers": "Coverage", "ratio": "Estimate ÷ truth"}
    show("WORSE", args.runs // 4, {"worse": "Any group worse"} | found, "has")


if __name__ == "__main__":
    main()
