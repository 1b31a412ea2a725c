"""How often a review says anything false, and how often it names a plain failure first.

python benchmarks/verdicts.py [--runs 200]
"""

import argparse
import sys
from collections import Counter

import pandas as pd
from common import OUTPUT, ROOT, print_table
from joblib import Memory, Parallel, delayed

sys.path.insert(0, str(ROOT / "tests"))


def tried(name: str, runs: range) -> pd.DataFrame:
    sys.path.insert(0, str(ROOT / "tests"))
    from situations import FIRST, SECOND
    from truth import trials

    return trials(next(x for x in FIRST + SECOND if x.name == name), runs)


def row(name: str, found: pd.DataFrame) -> list[str]:
    rates = (f"{found[x].astype(float).mean():.3f}" for x in ("false", "fault", "named"))
    return [name, *(x.replace("nan", "") for x in rates)]


def main() -> None:
    from situations import FIRST, SECOND

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=1_000_000)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", default="", help="the situations whose names hold this")
    parser.add_argument("--causes", action="store_true", help="also count what was false")
    args = parser.parse_args()
    cached = Memory(OUTPUT, verbose=0).cache(tried)
    names = [x.name for x in FIRST + SECOND if args.only in x.name]
    runs = range(args.first_seed, args.first_seed + args.runs)
    found = Parallel(args.n_jobs)(delayed(cached)(x, runs) for x in names)
    print_table(
        ["Situation", "Anything false", "`has_fault`", "Named first", *["What"] * args.causes],
        (
            row(name, x) + [str(dict(Counter(x["what"].sum())))] * args.causes
            for name, x in zip([*names, "**all**"], [*found, pd.concat(found)], strict=True)
        ),
    )


if __name__ == "__main__":
    main()
