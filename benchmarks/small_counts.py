"""What a solver can work out from a review, and how many findings keep their figures.

python benchmarks/small_counts.py [--runs 40]
"""

import argparse
import sys
import warnings

import numpy as np
from common import ROOT, print_table

import utree_py as ut

PROGRAMS = 20


def main() -> None:
    sys.path.insert(0, str(ROOT / "tests"))
    from cohorts import ward_cohort
    from solver import exposed

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    warnings.simplefilter("ignore")
    totals = np.zeros(7, int)
    for run in range(parser.parse_args().runs):
        data = ward_cohort(3000, lambda d: 0.8 * d["frail"], run)
        data.loc[: run % 4, "sex"] = "unknown"
        shown, true = (
            ut.review(
                data,
                "died",
                "risk",
                ["sex", "origin", "age"],
                threshold=0.15,
                min_count=k,
                n_jobs=1,
            )
            for k in (11, 0)
        )
        large = shown.findings[
            true.findings["confirmed"] & (true.findings["n"] >= 200).fillna(False)
        ]
        rows = data, data["died"].to_numpy(), data["risk"].to_numpy() > 0.15
        (linear, tried), (pinned, _) = exposed(shown, *rows), exposed(shown, *rows, PROGRAMS)
        kept = len(large), (~large["withheld"]).sum(), large["rounded"].sum()
        totals += *kept, tried, len(linear), min(tried, PROGRAMS), len(pinned) - len(linear)
    names = [
        "Confirmed findings in groups of 200 or more",
        "that keep their figures",
        "of which rounded",
        "Counts from 1 to 10 in a group that a reader can name",
        "that follow by adding and subtracting",
        "Those also tried by linear programming",
        "that it pins down",
    ]
    print_table(["", "Number"], zip(names, (f"{x:,}" for x in totals), strict=True))


if __name__ == "__main__":
    main()
