"""The public surface and the seeded results of the Python package, as plain data.

    python tests/promises/surface.py

adds to `released/` whatever is new. It never changes an entry that is already there.
"""

import dataclasses
import inspect
import json
import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from cohorts import MIXED, PAPER, REAL, mixed_cohort, real_cohort

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cli.parser import build_parser

RELEASED = Path(__file__).parent / "released"
TRIED = {"max_depth": 3, "n_resamples": 299}


def parameters(function):
    """Name, position (None if by keyword only) and default of each named parameter."""
    return {
        p.name: [
            k if p.kind is p.POSITIONAL_OR_KEYWORD else None,
            "required" if p.default is p.empty else repr(p.default),
        ]
        for k, p in enumerate(inspect.signature(function).parameters.values())
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return [name for name in (*fields, *dir(kind)) if not name.startswith("_")]


def names():
    found = {}
    for name in ut.__all__:
        item = getattr(ut, name)
        found[name] = parameters(item) if inspect.isfunction(item) or item is ut.Metric else {}
        if inspect.isclass(item) and not issubclass(item, Exception):
            for member in members(item):
                value = getattr(item, member, None)
                found[f"{name}.{member}"] = parameters(value) if inspect.isfunction(value) else {}
    return found


def flags():
    """What each flag of each command takes."""
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        f"{command} {flag}": {
            "takes_value": action.nargs != 0,
            "repeats": type(action).__name__ in ("_AppendAction", "_ExtendAction"),
            "required": action.required,
            "choices": list(action.choices or []),
        }
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
    }


def columns():
    """The columns of each table, and the attributes of each record, that a result gives."""
    data = ut.simulate(3000, severity=1)
    roles = PAPER | {"covariates": ["z1", "z9"], "max_depth": 1}
    check, stable = ut.audit(data, **roles), ut.stability(data, **roles, n_subsamples=2)
    del roles["score"]
    many = ut.compare(data, scores=["score"], holdout=0.3, **roles)
    tree = check.tree
    review = ut.review(data, "y0", "score", ["z9"], covariates=["z1"])
    fix = ut.repair(data, "y0", "score", covariates=["z9"], folds=0)
    tables = {
        "Review.changes": review.changes,
        "Review.flag_changes": review.flag_changes,
        "Repair.terms": fix.terms,
        "Repair.curve": fix.curve,
        "Validation.splits": check.splits,
        "Review.findings": review.findings,
        "Review.adequacy": review.adequacy,
        "Evaluation.table": review.evaluation.table,
        "leaves": tree.leaves(),
        "splits": tree.splits(),
        "tests": tree.tests(),
        "performance": tree.performance(),
        "Validation.leaves": check.leaves,
        "Validation.sensitivity": check.sensitivity(),
        "Comparison.leaves": many.leaves(),
        "Stability.variables": stable.variables,
        "Stability.subgroups": stable.subgroups,
        "pseudo_outcomes": ut.pseudo_outcomes(data, "outcome", "treatment", confounders=["z1"]),
    }
    records = {"settings": tree.settings, "nuisance": tree.settings.nuisance}
    records["overlap"] = tree.overlap
    return {name: list(table.columns) for name, table in tables.items()} | {
        name: [f.name for f in dataclasses.fields(item)] for name, item in records.items()
    }


def grown(tree):
    """One line for each node: its size and its split, then each test's p-value and draws."""
    return [
        json.dumps(
            [
                node["summary"]["n"],
                node["split"] and [node["split"][k] for k in ("variable", "left", "missing")],
                node["split"] and node["split"]["cut"] and f"{float(node['split']['cut']):.12g}",
                node["stop_reason"],
                [f"{t['p_value']:.6g}/{t['n_draws']}" for t in node["tests"]],
            ]
        )
        for node in json.loads(tree.to_json())["nodes"]
    ]


def rounded(table):
    return table.to_csv(float_format="%.6g").splitlines()


def checked(check):
    kept = ["n", "events", "estimate", "lower", "upper", "p_value", "p_adjusted", "confirmed"]
    return grown(check.tree) + rounded(check.leaves[kept]) + rounded(check.performance())


def mixed(**options):
    return ut.fit(mixed_cohort(3000), **MIXED | TRIED | options)


def paper(**options):
    return ut.simulate(6000, severity=0.6, seed=2), PAPER | TRIED | options


def audited(**options):
    data, arguments = paper(**options)
    return checked(ut.audit(data, **arguments))


def compared():
    data, arguments = paper(metrics=["calibration", "fpr"], threshold=0.4, holdout=0.4)
    del arguments["score"]
    result = ut.compare(data, scores=["score", "true_risk"], **arguments)
    return [line for check in result.validations.values() for line in checked(check)]


def regrown():
    data, arguments = paper(n_subsamples=5, max_depth=2)
    result = ut.stability(data, **arguments)
    return rounded(result.variables) + rounded(result.subgroups[["frequency", "mean_jaccard"]])


def real(**options):
    roles = MIXED | REAL | {"outcome": "status", "treatment": "d", "max_depth": 2}
    return checked(ut.audit(real_cohort(4000), **roles, **options))


def reviewed(**options):
    roles = MIXED | {"groups": ["stage"], "threshold": 0.3, "max_depth": 2}
    return ut.review(mixed_cohort(4000), **roles, **options)


def held_out_findings():
    """Those of the trees."""
    review = reviewed(holdout=0.3)
    found = review.findings[[any(x.nodes) for x in core(review).findings]]
    return sorted(
        f"{x.metric} {abs(x.difference):.6g} {x.upper - x.lower:.6g}" for x in found.itertuples()
    )


def repaired():
    fix = ut.repair(mixed_cohort(3000), **MIXED, max_terms=4, threshold=0.3)
    terms = [f"{x.rule} {x.log_odds:.4g}" for x in fix.terms.itertuples()]
    pinned = fix.changes.query("metric in ('brier', 'auc', 'net_benefit', 'tpr', 'fpr')")
    return terms + [f"{x.metric} {x.difference:.4g} {x.verdict}" for x in pinned.itertuples()]


CALLS = {
    "a repair and its check": repaired,
    "defaults": lambda: grown(ut.fit(mixed_cohort(3000), "y", "s")),
    "another seed": lambda: grown(mixed(seed=7, min_leaf=20, alpha=0.2)),
    "permutation": lambda: grown(mixed(null="permutation")),
    "no early stop": lambda: grown(mixed(early_stop=False)),
    "marked columns": lambda: grown(
        mixed(categorical=["age"], ordered={"stage": ["mid", "low", "high"]})
    ),
    "large strata": lambda: grown(
        ut.fit(ut.simulate(90_000), "y0", "score", covariates=["z1", "z9"], **TRIED)
    ),
    **{
        f"{metric}, treatment {treatment}": lambda m=metric, d=treatment: grown(
            mixed(metric=m, threshold=0.3, treatment=d)
        )
        for metric in ("tpr", "fpr", "precision", "npv", "selection_rate")
        for treatment in (None, "d")
    },
    "custom ratio": lambda: grown(mixed(metric=ut.Metric(lambda y, s: y, lambda y, s: s))),
    "custom proportion": lambda: grown(
        mixed(metric=ut.Metric(lambda y, s: y * (s > 0.3), lambda y, s: s > 0.3), treatment="d")
    ),
    "known propensity": lambda: grown(mixed(treatment="d", propensity=0.45)),
    "audit": audited,
    "audit without a treatment": lambda: audited(treatment=None, outcome="y0", holdout=0.5),
    "audit, cross-fitted": lambda: audited(cross_fit=3, clip=0.9, seed=5),
    "audit of tpr": lambda: audited(metric="tpr", threshold=0.4),
    "audit of precision": lambda: audited(metric="precision", threshold=0.4),
    "compare": compared,
    "stability": regrown,
    "scan": lambda: grown(mixed(statistic="scan", recalibrate=True)),
    "clusters, weights and time": real,
    "scan of those": lambda: real(statistic="scan"),
    "a review's validations": lambda: [
        x for own in reviewed().validations.values() for x in checked(own)
    ],
    "a review's held-out findings": held_out_findings,
}


def released(name):
    path = RELEASED / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def extend(old, new):
    if isinstance(old, dict):
        return new | {key: extend(value, new.get(key, value)) for key, value in old.items()}
    return old


if __name__ == "__main__":
    warnings.simplefilter("ignore", ut.UtreeWarning)
    old = released("columns")
    tables = {k: list(dict.fromkeys(old.get(k, []) + v)) for k, v in columns().items()}
    parts = {"names": names(), "flags": flags(), "trees": {k: f() for k, f in CALLS.items()}}
    parts = {name: extend(released(name), now) for name, now in parts.items()}
    for name, part in (parts | {"columns": tables}).items():
        dump = (lambda x: json.dumps(x, indent=1)) if name == "trees" else json.dumps
        lines = ",\n".join(f"{json.dumps(key)}: {dump(value)}" for key, value in part.items())
        (RELEASED / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
