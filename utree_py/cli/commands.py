"""What each command does: read, call the library, write."""

import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import utree_py as ut
from utree_py.analysis.repair import later
from utree_py.cli.flags import arguments
from utree_py.cli.outputs import (
    FINDING_STATUS,
    TABLES,
    check_outputs,
    notices_in_print,
    put_out,
    report_headings,
)
from utree_py.cli.reading import read
from utree_py.cli.scheduler import scheduler
from utree_py.datafiles.writer import write_table
from utree_py.display.documents.files import report_format
from utree_py.errors import InputError, warn
from utree_py.files import PICTURES, print_exactly
from utree_py.inputs.options import AuditOptions, CompareOptions, FitOptions, StabilityOptions


def fit(args: Namespace) -> None:
    check_outputs([args.file], (args.save, None), (args.report, None))
    data, check = read(args), None
    given = arguments(args, AuditOptions, data.columns)
    with notices_in_print(not args.json):
        if args.holdout is None:
            tree = ut.fit(data, **given)
        else:
            check = ut.audit(data, **given)
            tree = check.tree
    if args.save:
        tree.save(args.save)
    if args.report:
        with notices_in_print():
            tree.report(args.report, validation=check, data=data, frequency=args.frequency)
    print(tree.to_json() if args.json else f"{tree}\n", end="")
    if check is not None:
        print(f"\n{check}", file=sys.stderr if args.json else sys.stdout)


def validate(args: Namespace) -> int:
    check_outputs([args.tree, args.file], (args.output, TABLES), (args.report, None))
    model, overrides = _model(args.tree), arguments(args, FitOptions)
    if isinstance(model, ut.Repair):
        if args.report:
            report_format(args.report)
        data = read(args, model)
        with notices_in_print(args.output != "-"):
            review = model.validate(data, **overrides)
        if args.report:
            review.report(args.report)
        put_out(review, review.changes, args.output)
        return FINDING_STATUS if args.fail_on_worse and review.has_worse_group else 0
    if args.fail_on_worse:
        raise _not_a_repair("--fail-on-worse", args.tree)
    check = model.validate(read(args, model), **overrides)
    if args.report:
        model.report(args.report, validation=check)
    put_out(check, check.leaves, args.output)
    return 0


def _model(path: str) -> "ut.UnfairnessTree | ut.Repair":
    if isinstance(model := ut.load(path), ut.Review):
        raise InputError(
            f"{path!r} holds a review, but this needs a tree or a repair. To read the review, or "
            "write its report, use utree show."
        )
    return model


def _not_a_repair(flag: str, path: str) -> InputError:
    return InputError(f"{flag} is for a repair, but {path!r} holds a tree. Leave it out.")


def apply(args: Namespace) -> None:
    check_outputs([args.tree, args.file], (args.output, TABLES))
    model = _model(args.tree)
    data, added = read(args, model), dict[str, Any]()
    if isinstance(model, ut.Repair):
        added[later.COLUMN] = model.predict(data, args.score)
    elif args.score is not None:
        raise _not_a_repair("--score", args.tree)
    else:
        added["node"] = nodes = model.apply(data)
        added["estimate"] = model.leaves().set_index("node")["estimate"].reindex(nodes).to_numpy()
    taken = {str(name).casefold() for name in data.columns}
    for wanted, values in added.items():
        name = wanted
        while name in taken:
            name = f"utree_{name}"
        if name != wanted:
            warn(f"the data already has a column {wanted!r}, so the new one is {name!r}.")
        data[name] = values
    write_table(data, args.output)


def plot(args: Namespace) -> None:
    check_outputs([args.tree, args.file], (args.output, PICTURES))
    tree, kind, overrides = _model(args.tree), args.kind, arguments(args, FitOptions)
    if isinstance(tree, ut.Repair):
        raise InputError(f"{args.tree!r} holds a repair. For its figures, use utree show --report.")
    if args.engine == "partykit" and (kind != "tree" or args.file):
        raise InputError("--engine partykit draws only the tree itself, and takes no --data.")
    if args.file is None and kind not in ("tree", "subgroups"):
        raise InputError(f"--kind {kind} needs patient rows. Give a file with --data.")
    if args.file is not None and kind == "subgroups":
        raise InputError(
            "--kind subgroups uses no --data. For held-out rows use --kind validation."
        )
    data = None if args.file is None else read(args, tree)
    if kind == "tree":
        check = None if data is None else tree.validate(data, **overrides)
        tree.plot(args.output, engine=args.engine, validation=check)
    elif kind == "subgroups":
        tree.plot_subgroups(path=args.output)
    elif kind == "split":
        tree.plot_split(data, args.node, path=args.output, **overrides)
    elif kind == "calibration":
        tree.plot_calibration(data, path=args.output, **overrides)
    elif kind == "validation":
        tree.validate(data, **overrides).plot(path=args.output)
    else:
        tree.validate(data, **overrides).plot_sensitivity(path=args.output)


def show(args: Namespace) -> None:
    check_outputs([args.tree], (args.output, TABLES), (args.report, None))
    if args.dialect and not args.sql:
        raise InputError("--dialect has no effect without --sql. Add --sql, or leave it out.")
    saved = _model(args.tree) if args.sql else ut.load(args.tree)
    if args.full and not isinstance(saved, ut.Review):
        raise InputError(f"--full is for a review, but {args.tree!r} holds none. Leave it out.")
    headings = report_headings(args)
    if isinstance(saved, ut.UnfairnessTree) and headings.keys() - {"title"}:
        raise InputError("a tree's report takes no --model or --cohort. Put them in --title.")
    if args.report:
        saved.report(args.report, **headings)
    if isinstance(saved, ut.Review):
        put_out(saved.to_text() if args.full else saved, saved.findings, args.output)
    else:
        text = saved.to_sql(args.dialect or "sqlite") if args.sql else None
        _show_model(saved, text, args.output)


def _show_model(
    model: "ut.UnfairnessTree | ut.Repair", sql: str | None, output: str | None
) -> None:
    if output:
        write_table(model.terms if isinstance(model, ut.Repair) else model.leaves(), output)
    if output == "-":
        return
    if sql is None:
        print(model)
    else:
        print_exactly([sql + "\n"])


def compare(args: Namespace) -> None:
    pictures = (args.heatmap, PICTURES), (args.subgroups, PICTURES)
    check_outputs([args.file], (args.output, TABLES), *pictures)
    data = read(args)
    with scheduler(args.scheduler, args.n_jobs), notices_in_print(args.output != "-"):
        result = ut.compare(data, **arguments(args, CompareOptions, data.columns))
    if args.heatmap:
        result.plot_heatmap(path=args.heatmap)
    if args.subgroups:
        result.plot_subgroups(path=args.subgroups)
    put_out(result, result.leaves(), args.output)


def stability(args: Namespace) -> None:
    data = read(args)
    given = arguments(args, StabilityOptions, data.columns)
    given.setdefault("n_jobs", -1)
    with scheduler(args.scheduler, args.n_jobs):
        print(ut.stability(data, **given))


def simulate(args: Namespace) -> None:
    check_outputs([], (args.output, TABLES))
    write_table(
        ut.simulate(args.n, args.mechanism, args.severity, args.rho, args.seed), args.output
    )


def study(args: Namespace) -> None:
    from utree_py.simulation.study import MEASURE_NAMES

    figures = {m: Path(args.figures, f"{m}.png") for m in MEASURE_NAMES if args.figures}
    outputs = [(os.fspath(path), PICTURES) for path in figures.values()]
    check_outputs([], (args.results, None), (args.output, TABLES), *outputs)
    axes = ("mechanisms", "severities", "rhos", "sizes", "nulls", "replicates")
    grid = {name: getattr(args, name) for name in axes if getattr(args, name) is not None}
    with scheduler(args.scheduler, args.n_jobs):
        result = ut.study(args.results, **grid, **arguments(args, FitOptions))
    for measure, path in figures.items():
        result.plot(measure, path=path)
    put_out(result, result.summary(), args.output)
