"""For power.py: the quality of pysubgroup's best subgroup, for each cohort in a file.

The search covers pairs of conditions, the score included. Its target is the standardised residual,
once with each sign.
"""

import sys

import pandas as pd
import pysubgroup as ps


def best_quality(data: pd.DataFrame) -> float:
    space = ps.create_selectors(data, nbins=5, intervals_only=False, ignore=["y", "cohort"])
    risk, found = data["risk"], []
    for sign in (1, -1):
        task = ps.SubgroupDiscoveryTask(
            data.assign(residual=sign * (data["y"] - risk) / (risk * (1 - risk)) ** 0.5),
            ps.NumericTarget("residual"),
            space,
            qf=ps.StandardQFNumeric(0.5),
            result_set_size=1,
            depth=2,
            constraints=[ps.MinSupportConstraint(50)],
        )
        found.append(ps.Apriori(use_numba=False).execute(task).results[0][0])
    return max(found)


if __name__ == "__main__":
    for _, cohort in pd.read_csv(sys.argv[1]).groupby("cohort"):
        print(best_quality(cohort.reset_index(drop=True)))
