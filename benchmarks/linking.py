"""`link` on a large invented log: beside seismometer, out of core, and on a local Spark.

python benchmarks/linking.py speed --seismometer PYTHON   # a Python that has seismometer
python benchmarks/linking.py speed --scores 200000000
python benchmarks/linking.py spark  # needs Java and ibis-framework[pyspark]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

_TIMED = """
import json, sys, time, warnings
warnings.simplefilter("ignore")
{imports}
scores, events = sys.argv[1:]
start = time.perf_counter()
{work}
seconds = time.perf_counter() - start
peak = next(int(x.split()[1]) for x in open("/proc/self/status") if x.startswith("VmHWM")) / 2**20
print(json.dumps([seconds, peak, len(table), int(outcome.sum())]))
"""
_UTREE = _TIMED.format(
    imports="import utree_py as ut, utree_py.linking.cohort",
    work="""table = ut.link(scores, events, key="stay", scored_at="at", event_at="onset",
    window="24h", as_of="2030-01-01").table
outcome = table["outcome"]""",
)
_SEISMOMETER = _TIMED.format(
    imports="import pandas as pd\nfrom seismometer.data import pandas_helpers as helpers",
    work="""listed = pd.read_parquet(events).rename(columns={"onset": "Time"})
listed = listed.assign(Type="onset", Value=1)
merged = helpers.merge_windowed_event(pd.read_parquet(scores), "at", listed, "onset", ["stay"],
    window_hrs=24)
table = merged.drop_duplicates("stay")
outcome = table["onset_Value"] == 1""",
)


def write_log(folder: Path, n: int) -> list[str]:
    """Twenty scores a stay, four hours apart, and an event in a tenth of the stays."""
    import duckdb

    paths = [str(folder / name) for name in ("scores.parquet", "events.parquet")]
    start = "TIMESTAMP '2024-01-01' + to_minutes((hash(stay) % 525600)::BIGINT)"
    queries = (
        f"""SELECT stay, {start} + to_hours(4 * step) AS at, hash(stay, step) % 99991 / 1e6 AS risk
        FROM (SELECT i % {n // 20} AS stay, i // {n // 20} AS step FROM range({n}) t(i))""",
        f"""SELECT stay, {start} + to_seconds((30 + 60 * (hash(stay, 1) % 5000))::BIGINT) AS onset
        FROM range({n // 20}) t(stay) WHERE hash(stay, 2) % 10 = 0""",
    )
    with duckdb.connect(config={"memory_limit": "1GB"}) as engine:
        engine.execute("SET enable_progress_bar = false")
        for query, path in zip(queries, paths, strict=True):
            engine.sql(query).write_parquet(path)
    return paths


def speed(n: int, seismometer: str | None, runs: int) -> None:
    programs = {"utree": (sys.executable, _UTREE)}
    if seismometer:
        programs["seismometer"] = seismometer, _SEISMOMETER
    found: dict[str, list[list[float]]] = {name: [] for name in programs}
    with tempfile.TemporaryDirectory() as folder:
        paths = write_log(Path(folder), n)
        for _ in range(runs):
            for name, (python, code) in programs.items():
                output = subprocess.check_output([python, "-c", code, *paths])
                found[name].append(json.loads(output.splitlines()[-1]))
    medians = {name: sorted(own)[runs // 2] for name, own in found.items()}
    from common import print_table

    own = medians["utree"][0]
    print_table(
        ["Scores", "Join", "Seconds", "Ratio", "Peak GB", "Rows", "Events"],
        [
            [
                f"{n:,}",
                name,
                f"{time:.1f}",
                f"{time / own:.1f}",
                f"{peak:.2f}",
                *map("{:,}".format, counts),
            ]
            for name, (time, peak, *counts) in medians.items()
        ],
    )


def spark(runs: int) -> None:
    """The tests' slow loop, against the same join on Spark."""
    import ibis
    from pyspark.sql import SparkSession

    import utree_py as ut

    sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
    from slow_link import COLUMNS, assert_as_the_loop, random_options, random_tables

    with tempfile.TemporaryDirectory() as folder:
        settings = {
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.warehouse.dir": folder,
            "spark.ui.enabled": "false",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
        }
        session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
        engine = ibis.pyspark.connect(session)
        for seed in range(runs):
            tables, options, there = random_tables(seed), random_options(seed), []
            for k, table in enumerate(tables):
                table.to_parquet(path := f"{folder}/{seed}-{k}.parquet", coerce_timestamps="us")
                there.append(engine.read_parquet(path))
            zone = {"zone": "Asia/Kolkata"} if seed % 2 else {}
            assert_as_the_loop(ut.link(*there, **COLUMNS, **options, **zone), *tables, options)
            print(f"agrees: {options | zone}")
        session.stop()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["speed", "spark"])
    parser.add_argument("--scores", type=int, default=20_000_000)
    parser.add_argument("--seismometer", metavar="PYTHON")
    parser.add_argument("--runs", type=int, default=3)
    args = parser.parse_args()
    if args.task == "speed":
        speed(args.scores, args.seismometer, args.runs)
    else:
        spark(args.runs)
