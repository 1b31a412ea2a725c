"""The commands, their flags and their help."""

import argparse
import textwrap
from collections.abc import Callable
from typing import Any

from utree_py._version import __version__
from utree_py.cli.flags import CommandFlags, names
from utree_py.datafiles.options import ReaderOptions
from utree_py.inputs.group_options import EvaluateOptions, RepairOptions, ReviewOptions
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.inputs.options import CompareOptions, FitOptions, HelpTopic, Options, StabilityOptions
from utree_py.linking.options import LinkOptions
from utree_py.sql.dialects import DIALECTS

_FILE = "CSV, TSV, xlsx, Parquet, SAS, Stata, SPSS, rds or rda; - is standard input"
_TREE = "a tree saved by `utree fit --save`, Python or R"
_SAVED = f"{_TREE}; or a repair saved by `utree repair --save` or Python"
_TABLE = "as .csv, .tsv, .xlsx or .parquet"
_REPORT = "write the report, as .html, .pdf or .docx"
_WORSE = "exit with status 3 if everyone, or any group, is shown to fare worse than before"
_MECHANISMS = "miscalibration, positive_imbalance or negative_imbalance"

_FIRST = """\
start with:
  utree demo        try it on an invented hospital
  utree review      judge your own model, and write a report for a committee
  utree fit         grow the paper's tree

Run `utree COMMAND --help` for a command's options and an example."""
_COMMANDS: list[tuple[str, str, str, Callable[[CommandFlags], None]]] = []


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="utree",
        description=f"Find where a risk prediction model fails.\n\n{_FIRST}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"utree {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", title="all commands"
    )
    for name, summary, example, build in _COMMANDS:
        described = textwrap.fill(f"{summary[0].upper()}{summary[1:]}.", 78)
        command = CommandFlags(
            commands.add_parser(
                name,
                help=summary,
                description=f"{described}\n\nexample:\n  utree {example}",
                formatter_class=argparse.RawDescriptionHelpFormatter,
                allow_abbrev=False,  # an abbreviation would break when a flag is added
                add_help=False,
            )
        )
        build(command)
        command.add("-h", "--help", action="help", help="show this help", topic=HelpTopic.RUNNING)
        command.parser.usage = command.usage
    commands.add_parser("doctor", help="check R, partykit and rpy2, and say how to fix them")
    return parser


def _command(summary: str, example: str) -> Callable[[Callable[[CommandFlags], None]], None]:
    """List a command, under the name of the function that adds its flags."""
    return lambda build: _COMMANDS.append((build.__name__[1:], summary, example, build))


@_command(
    "review, repair and monitor an invented hospital's risk score, and write the reports", "demo"
)
def _demo(command: CommandFlags) -> None:
    command.add("--folder", default="utree-demo", help="where to write (default: utree-demo)")


@_command(
    "draft a plan: each column's role, and whether it was known when the score was given",
    "init cohort.csv --outcome died --score risk --groups sex,ethnicity",
)
def _init(command: CommandFlags) -> None:
    command.add("file", metavar="FILE", help=_FILE)
    command.options(ReviewOptions, lambda name, _: name not in ("plan", "n_jobs", "progress"))
    timing = ("date", "version", "matures")
    command.options(MonitorOptions, lambda name, _: name in timing, HelpTopic.DATES)
    command.describe(HelpTopic.DATES, "For a monitor.")
    command.add("-o", "--output", default="plan.toml", metavar="FILE", help="(default: plan.toml)")
    _add_reader_flags(command)


@_command(
    "make a cohort from a log of scores and a table of events",
    "link scores.parquet events.csv --key stay --scored-at at --event-at onset --window 24h -o "
    "cohort.csv",
)
def _link(command: CommandFlags) -> None:
    command.add("scores", metavar="SCORES", help=f"the log: {_FILE}")
    command.add("events", metavar="EVENTS", help="a row for each event, in any such format")
    command.options(LinkOptions)
    add = command.result
    add("-o", "--output", metavar="TABLE", help=f"write the cohort, {_TABLE}")
    add("--plan", metavar="FILE", help="also draft a plan for its review; needs --score")


@_command(
    "judge a model, as a whole and by group, and write a report for a committee",
    "review cohort.csv --outcome died --score risk --groups sex,ethnicity --report review.html",
)
def _review(command: CommandFlags) -> None:
    command.add("file", metavar="FILE", help=_FILE)
    command.options(ReviewOptions)
    add = command.result
    add("--save", metavar="review.json", help="save the review, for show")
    _add_report_flags(command, "review.html")
    add("--paper-table", metavar="FILE", help="write the named groups, as .docx, .xlsx or .csv")
    add("-o", "--output", metavar="TABLE", help=f"write the findings, {_TABLE}")
    add("--changes", metavar="TABLE", help=f"write the comparison with the baseline, {_TABLE}")
    add("--sites", metavar="TABLE", help=f"with --site, write each site's figures, {_TABLE}")
    add("--json", metavar="FILE", help="write the findings as JSON")
    add(
        "--fail-on-finding",
        action="store_true",
        help="exit with status 3 on a fault, or any finding that needs attention",
    )
    add(
        "--fail-on-fault",
        action="store_true",
        help="exit with status 3 only if the score itself is shown to be wrong",
    )
    add("--fail-on-worse", action="store_true", help=_WORSE)
    _add_reader_flags(command)


@_command(
    "set several sites' saved reviews side by side, without their rows",
    "pool north.json south.json east.json --report pooled.html",
)
def _pool(command: CommandFlags) -> None:
    add = command.add
    add(
        "reviews", nargs="+", metavar="REVIEW", help="from `utree review --save`; it names its site"
    )
    _add_report_headings(command, "pooled.html")
    add("--sites", metavar="TABLE", help=f"write each site's figures, {_TABLE}")
    add("-o", "--output", metavar="TABLE", help=f"write the pooled figures, {_TABLE}")
    add(
        "--fail-on-finding",
        action="store_true",
        help="exit with status 3 on anything that needs attention",
    )


@_command(
    "correct a score by a curve and a short table, and check the result",
    "repair cohort.csv --outcome died --score risk --save repair.json --report repair.html",
)
def _repair(command: CommandFlags) -> None:
    command.add("file", metavar="FILE", help=_FILE)
    command.options(RepairOptions)
    add = command.result
    add("--save", metavar="repair.json", help="save the repair, for apply, validate, show and R")
    _add_report_flags(command, "repair.html")
    add("-o", "--output", metavar="TABLE", help=f"write the corrections, {_TABLE}")
    add("--changes", metavar="TABLE", help=f"write the check, {_TABLE}")
    add("--fail-on-worse", action="store_true", help=_WORSE)
    _add_reader_flags(command)


@_command(
    "watch a model in use: which group has changed, or what has broken, and since when",
    "monitor scores.csv --outcome died --score risk --date admitted --matures 30d --as-of today",
)
def _monitor(command: CommandFlags) -> None:
    command.add("file", metavar="FILE", help=_FILE)
    command.options(MonitorOptions, lambda name, _: name not in ("reference", "frequency"))
    add = command.result
    _add_report_flags(command, "monitor.html")
    add("-o", "--output", metavar="TABLE", help=f"write the alarms, {_TABLE}")
    add("--periods", metavar="TABLE", help=f"write each period's figures, {_TABLE}")
    add(
        "--fail-on-alarm",
        action="store_true",
        help="exit with status 3 on an alarm that has not been acknowledged",
    )
    _add_reader_flags(command)


@_command(
    "measure a model in groups that you name",
    "evaluate cohort.csv --outcome died --score risk --by 'race,sex,race*sex' -o groups.xlsx",
)
def _evaluate(command: CommandFlags) -> None:
    command.add("file", metavar="FILE", help=_FILE)
    command.options(EvaluateOptions)
    command.add("-o", "--output", metavar="TABLE", help=f"write every measure, {_TABLE}")
    _add_reader_flags(command)


@_command(
    "grow a tree and print its subgroups",
    "fit cohort.csv --outcome died --score risk --holdout 0.3 --report audit.html",
)
def _fit(command: CommandFlags) -> None:
    command.add("file", metavar="FILE", help=_FILE)
    command.options(FitOptions)
    command.options(CompareOptions, lambda name, _: name == "holdout")
    add = command.result
    add("--save", metavar="tree.json", help="save the tree")
    command.add("--report", metavar="audit.html", help=_REPORT)
    add("--json", action="store_true", help="print the saved-tree document and nothing else")
    _add_reader_flags(command)


@_command(
    "judge a saved tree's subgroups, or a saved repair, on new patients",
    "validate tree.json next_year.csv --report audit.html",
)
def _validate(command: CommandFlags) -> None:
    add = command.add
    add("tree", metavar="TREE", help=_SAVED)
    add("file", metavar="FILE", help=f"held-out rows: {_FILE}")
    add(
        "-o", "--output", metavar="TABLE", help=f"write the leaves, or a repair's changes, {_TABLE}"
    )
    command.add("--report", metavar="audit.html", help=_REPORT)
    add("--fail-on-worse", action="store_true", help=f"for a repair: {_WORSE}")
    _add_new_data_flags(command)


@_command(
    "add each row's leaf and its estimate, or its repaired risk, to a table",
    "apply tree.json patients.csv -o assigned.csv",
)
def _apply(command: CommandFlags) -> None:
    add = command.add
    add("tree", metavar="TREE", help=_SAVED)
    add("file", metavar="FILE", help=_FILE)
    add("--score", metavar="COL", help="for a repair: the score's column, if its name differs")
    _add_table_output(command)
    _add_reader_flags(command)
    command.parser.set_defaults(keep_empty_rows=True)


@_command("draw a saved tree", "plot tree.json -o tree.png")
def _plot(command: CommandFlags) -> None:
    add = command.add
    add("tree", metavar="TREE", help=_TREE)
    add("-o", "--output", required=True, metavar="PICTURE", help="as .png, .pdf or .svg")
    add(
        "--kind",
        choices=["tree", "subgroups", "split", "calibration", "validation", "sensitivity"],
        default="tree",
        help="split and calibration need --data; validation and sensitivity need held-out --data",
    )
    add("--engine", choices=["matplotlib", "partykit"], default="matplotlib", help="for the tree")
    add("--data", dest="file", metavar="FILE", help="with the tree itself, these are held-out rows")
    add("--node", type=int, default=1, help="the split to draw (default: the root)")
    _add_new_data_flags(command)


@_command("print a saved tree, repair or review, or export it", "show tree.json --sql")
def _show(command: CommandFlags) -> None:
    add = command.add
    add("tree", metavar="TREE", help="a saved tree, repair or review")
    add("--sql", action="store_true", help="print a SQL CASE expression for the leaf, or the risk")
    add("--dialect", choices=list(DIALECTS), help="the database, for --sql (default: sqlite)")
    add(
        "-o",
        "--output",
        metavar="TABLE",
        help=f"write its main table, {_TABLE}",
    )
    add("--full", action="store_true", help="for a review: print its whole report")
    _add_report_headings(command, "audit.html")


@_command(
    "grow trees for several scores and metrics",
    "compare cohort.csv --outcome died --scores old,new --heatmap variables.png",
)
def _compare(command: CommandFlags) -> None:
    command.add("file", metavar="FILE", help=_FILE)
    command.options(CompareOptions)
    add = command.result
    add("-o", "--output", metavar="TABLE", help=f"write every tree's leaves, {_TABLE}")
    add("--heatmap", metavar="PICTURE", help="draw the split variables by mean depth")
    add("--subgroups", metavar="PICTURE", help="draw every tree's subgroups")
    _add_scheduler(command)
    _add_reader_flags(command)


@_command(
    "count how often variables and subgroups return over subsamples",
    "stability cohort.csv --outcome died --score risk",
)
def _stability(command: CommandFlags) -> None:
    command.add("file", metavar="FILE", help=_FILE)
    command.options(StabilityOptions)
    _add_scheduler(command)
    _add_reader_flags(command)


@_command("write a cohort from the paper's generator", "simulate --n 10000 -o cohort.csv")
def _simulate(command: CommandFlags) -> None:
    add = command.add
    add("-n", "--n", type=int, default=10_000, help="patients (default: 10000)")
    add("--mechanism", default="miscalibration", metavar="NAME", help=_MECHANISMS)
    add("--severity", type=float, default=0.2, help="shift in log odds; 0 is none (default: 0.2)")
    add("--rho", type=float, default=0.3, help="correlation of the covariates (default: 0.3)")
    add("--seed", type=int, default=0, help="(default: 0)")
    _add_table_output(command)


@_command(
    "run or resume the paper's simulation study",
    "study results.jsonl --sizes 1000,10000 --rhos 0.3 --replicates 100",
)
def _study(command: CommandFlags) -> None:
    command.add("results", metavar="RESULTS", help="JSON lines; an existing file is resumed")
    add = command.add
    add("--mechanisms", type=names, metavar="LIST", help=_MECHANISMS)
    add("--severities", type=_list_of(float), metavar="LIST", help="0,0.05,0.1,0.2")
    add("--rhos", type=_list_of(float), metavar="LIST", help="0,0.3,0.7")
    add("--sizes", type=_list_of(int), metavar="LIST", help="1000,5000,10000,50000,100000")
    add("--replicates", type=int, metavar="N", help="cohorts in each cell: 500")
    add("--nulls", type=names, metavar="LIST", help="stratified (default), permutation")
    command.describe(HelpTopic.USUAL, "Lists take commas; the default grid is the paper's.")
    command.options(Options, lambda name, x: x.topic is HelpTopic.RUNNING or name == "n_resamples")
    add = command.result
    add("-o", "--output", metavar="TABLE", help=f"write the summary, {_TABLE}")
    add("--figures", metavar="FOLDER", help="draw each measure into this existing folder")
    _add_scheduler(command)


def _add_report_headings(command: CommandFlags, example: str) -> None:
    command.add("--report", metavar=example, help=_REPORT)
    add = command.result
    add("--title", metavar="TEXT", help="the report's heading")
    add("--model", metavar="TEXT", help="the model's name, for the report")
    add("--cohort", metavar="TEXT", help="who the patients are, for the report")


def _add_report_flags(command: CommandFlags, example: str) -> None:
    _add_report_headings(command, example)
    add = command.result
    add(
        "--label",
        metavar="COL=TEXT",
        action="append",
        default=[],
        help="what to call a column (repeatable)",
    )
    add(
        "--value-label",
        metavar="COL=VALUE=TEXT",
        action="append",
        default=[],
        help="what to call a column's value, as in sex=F=women (repeatable)",
    )


def _add_table_output(command: CommandFlags) -> None:
    text = f"{_TABLE} (default: CSV on standard output)"
    command.add("-o", "--output", default="-", metavar="TABLE", help=text)


def _add_reader_flags(command: CommandFlags) -> None:
    command.options(ReaderOptions)
    command.describe(
        HelpTopic.READING,
        "The format and the layout are detected. A message names one of these options when a file "
        "needs it.",
    )


def _add_new_data_flags(command: CommandFlags) -> None:
    command.options(FitOptions, lambda name, x: x.per_table and name != "metric", HelpTopic.CODING)
    command.describe(HelpTopic.CODING, "Only where this file differs from the tree's own.")
    _add_reader_flags(command)


def _add_scheduler(command: CommandFlags) -> None:
    command.add(
        "--scheduler",
        topic=HelpTopic.RUNNING,
        metavar="ADDRESS",
        help="run on Dask: a scheduler's address, or 'local' to start a cluster on this machine",
    )


def _list_of(kind: type) -> Callable[[str], list[Any]]:
    def numbers(text: str) -> list[Any]:
        return [kind(item) for item in names(text)]

    return numbers
