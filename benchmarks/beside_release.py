"""The speed of `evaluate` and `review`, beside an earlier commit of this repository.

python benchmarks/beside_release.py [--commit 950e32c] [--rows 100000] [--runs 5]
"""

import argparse
import resource
import statistics
import subprocess
import sys
import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parent.parent
GROUPS = ["sex", "Killip", "age", "miloc"]
CALLS = ("evaluate", "evaluate, with a threshold", "review", "review, with a threshold")


def serve(source: str, table: str) -> None:
    """Time each call that is named on standard input, with the package that lies in `source`."""
    sys.path.insert(0, source)
    import pandas as pd

    import utree_py as ut

    assert Path(ut.__file__).is_relative_to(source)
    warnings.simplefilter("ignore")
    data = pd.read_pickle(table)
    for line in sys.stdin:
        function = ut.review if line.startswith("review") else ut.evaluate
        start = time.perf_counter()
        function(data, "y", "risk", GROUPS, threshold=0.1 if "threshold" in line else None)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(time.perf_counter() - start, peak, flush=True)


def write_cohort(n: int, path: Path) -> None:
    """GUSTO-I's covariates, with odds that are tripled for women under 58."""
    import numpy as np
    from common import COVARIATES, gusto

    rng = np.random.default_rng(0)
    data = gusto()[[*COVARIATES, "risk"]].sample(n, replace=True, random_state=rng)
    ratio = np.where((data["sex"] == "female") & (data["age"] < 58), 3, 1)
    odds = ratio * data["risk"] / (1 - data["risk"])
    data.assign(y=rng.random(n) < odds / (1 + odds)).reset_index(drop=True).to_pickle(path)


def start(source: Path, table: Path) -> subprocess.Popen[str]:
    command = [sys.executable, __file__, "--serve", str(source), str(table)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def ask(server: subprocess.Popen[str], call: str) -> list[float]:
    print(call, file=server.stdin, flush=True)
    return [float(x) for x in server.stdout.readline().split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="950e32c")
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--serve", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.serve:
        return serve(*args.serve)
    from common import print_table

    with TemporaryDirectory() as name:
        folder, table = Path(name), Path(name, "cohort.pickle")
        archive = subprocess.check_output(["git", "archive", args.commit, "utree_py"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        write_cohort(args.rows, table)
        rows = []
        with start(folder, table) as old, start(ROOT.resolve(), table) as new:
            for call in CALLS:
                runs = [[ask(x, call)[0] for x in (old, new)] for _ in range(1 + args.runs)]
                before, now = map(statistics.median, zip(*runs[1:], strict=True))
                rows.append([f"`{call}`", f"{before:.2f}", f"{now:.2f}", f"{before / now:.1f}"])
        print_table(["Call", f"Seconds at {args.commit}", "Seconds now", "Times faster"], rows)
        rows = []
        for n in (args.rows, 10 * args.rows):
            write_cohort(n, table)
            with start(ROOT.resolve(), table) as new:
                seconds, peak = [ask(new, "review") for _ in range(2)][-1]
            rows.append([f"{n:,}", f"{seconds:.1f}", f"{peak:.2f}"])
        print_table(["Rows in a review", "Seconds", "Peak GB"], rows)
    return None


if __name__ == "__main__":
    main()
