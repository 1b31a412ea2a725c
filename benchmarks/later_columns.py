"""The screen for columns that were recorded after the score, measured both ways.

python benchmarks/later_columns.py [--runs 100]
"""

import argparse
import sys
import warnings
import zlib

import numpy as np
from common import ROOT, print_table
from joblib import Parallel, delayed

import utree_py as ut

sys.path.insert(0, str(ROOT / "tests"))
from extracts import BASELINE, LATER, extract

SIZES = (400, 2000, 10_000)


def measure(name: str, n: int, runs: int) -> np.ndarray:
    """How often a column is set aside, only marked, or met by the net; and the bias in the risk."""
    found = np.zeros((runs, 4))
    for run in range(runs):
        data, roles, truth = extract(
            name, n, np.random.default_rng([zlib.crc32(name.encode()), run])
        )
        with warnings.catch_warnings(record=True, action="always") as said:
            table = ut.evaluate(data, **roles, n_jobs=1).table if "time" in roles else None
            tree = None if table is not None else ut.fit(data, **roles, max_depth=0, n_jobs=1)
        risk = tree.leaves()["observed"][0] if tree else table["estimate"][0]
        codes = {warning.message.code for warning in said}
        is_aside = "set_aside" in codes
        is_marked = "possibly_later" in codes and not is_aside
        found[run] = is_aside, is_marked, "departs_from_unadjusted" in codes, risk / truth
    return found.mean(axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    print("Each cell: set aside / marked / warned of a departure; then estimated ÷ true risk.")
    for title, names in (("Recorded later", LATER), ("Known at the time", BASELINE)):
        jobs = (delayed(measure)(name, n, args.runs) for name in names for n in SIZES)
        cells = ("{:.2f} / {:.2f} / {:.2f}; {:.2f}".format(*x) for x in Parallel(args.n_jobs)(jobs))
        print_table(
            [title, *(f"n = {n:,}" for n in SIZES)],
            ([name, *(next(cells) for _ in SIZES)] for name in names),
        )


if __name__ == "__main__":
    main()
