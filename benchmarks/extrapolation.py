"""Coverage for groups whose estimates rest on a wrong outcome model.

python benchmarks/extrapolation.py [--runs 400]
"""

import argparse
import sys
import warnings
import zlib
from functools import partial

import numpy as np
from common import ROOT, print_table
from joblib import Parallel, delayed

import utree_py as ut

sys.path.insert(0, str(ROOT / "tests"))
from unfollowed import seldom_untreated, short_follow_up

CASES = {
    **{
        f"followed for {longest} years, hazard x {factor:.2g}": partial(
            short_follow_up, longest=longest, late_hazard=factor
        )
        for longest, factor in ((0, 3), (1, 3), (1, 1 / 3), (3, 3), (4.5, 3))
    },
    **{
        f"{share:.0%} followed to the end, hazard x 3": partial(
            short_follow_up, longest=1, late_hazard=3, share_through=share
        )
        for share in (0.02, 0.07, 0.3)
    },
    **{
        f"{share:.1%} untreated, odds x {ratio:.2g}": partial(
            seldom_untreated, share_untreated=share, odds_ratio=ratio
        )
        for share, ratio in ((0, 3), (0, 1 / 3), (0.005, 3), (0.02, 3), (0.1, 3))
    },
}
GROUPS = ("new", "all", "F")


def measure(name: str, runs: int) -> list[str]:
    given, covered = np.zeros(len(GROUPS)), np.zeros(len(GROUPS))
    for run in range(runs):
        data, roles, truth = CASES[name](
            np.random.default_rng([zlib.crc32(name.encode()), run]), 4000
        )
        with warnings.catch_warnings(action="ignore"):
            table = ut.evaluate(data, **roles, by=["site", "sex"], n_jobs=1).table
        found = table.query("metric == 'observed'").set_index("group").loc[list(GROUPS)]
        true = [truth[data["site"] == "new"].mean(), truth.mean(), truth[data["sex"] == "F"].mean()]
        given += found["lower"].notna().to_numpy()
        covered += ((found["lower"] <= true) & (true <= found["upper"])).to_numpy()
    return [
        f"{k / runs:.2f} / {hits / k:.3f}" if k else "none"
        for k, hits in zip(given, covered, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    cells = Parallel(args.n_jobs)(delayed(measure)(name, args.runs) for name in CASES)
    print("Each cell: the share of runs with an interval / the share of those that hold the truth.")
    print_table(
        ["At the new site", "The new site", "Everyone", "Women"],
        ([name, *row] for name, row in zip(CASES, cells, strict=True)),
    )


if __name__ == "__main__":
    main()
