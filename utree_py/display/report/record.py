"""What a reader needs to trust and repeat an audit: its rows, limits, settings and versions."""

from importlib.metadata import version

from utree_py._version import __version__
from utree_py.analysis.validation import Evidence
from utree_py.display import wording
from utree_py.display.report.html import Facts, Table
from utree_py.tree.nodes import Tree

_SMALL_GROUP = 10


def rows_used(tree: Tree, evidence: Evidence | None) -> Table:
    parts = [("Used to grow the tree", tree.cohort.overall.n)]
    parts += [(f"Dropped for a missing {d.column!r}", d.n) for d in tree.cohort.dropped]
    if evidence is not None:
        parts.append(("Used to check it (held out)", evidence.overall.n))
        parts += [
            (f"Held out, but dropped for a missing {d.column!r}", d.n) for d in evidence.dropped
        ]
    note = "A row with a missing covariate is kept, and follows the side shown under Splits."
    if len(tree.nodes) == 1:
        note = "A row with a missing covariate is kept."
    if not tree.cohort.dropped and not (evidence and evidence.dropped):
        note = f"No row was dropped. {note}"
    return Table("", ["Rows", "Number"], [[name, f"{n:,}"] for name, n in parts], note=note)


def set_aside(tree: Tree) -> Table:
    rows = [[item.column, item.reason] for item in tree.cohort.set_aside]
    return Table("Columns set aside", ["Column", "Reason"], rows, (0, 1))


def limits(tree: Tree, evidence: Evidence | None) -> list[str]:
    settings, found = tree.settings, wording.caveats(tree)
    if len(tree.nodes) > 1:
        if evidence is not None:
            found[0] = (
                "Discovery estimates come from the data that chose the subgroups, so they "
                "overstate the differences. Quote the held-out estimates. They speak for patients "
                "like the held-out ones, not for other hospitals or later years."
            )
        found.append(
            f"Alpha ({settings.alpha:g}) bounds the chance of a false split at each node, not the "
            "number of false splits in the tree. A split variable marks a subgroup; it need not be "
            "the cause, and a correlated variable could have taken its place."
        )
    if settings.treatment is None:
        found.append(
            "Outcomes are taken as observed. If care, perhaps prompted by the score, prevented "
            "events, a model of untreated risk will seem to over-predict where that care was given."
        )
    else:
        found.append(
            "The risk without treatment is estimated, not seen. The estimate holds if the "
            "confounders include everything that affects both treatment and outcome (the score "
            "too, if clinicians saw it), every kind of patient can go untreated, and the treatment "
            "or the outcome model is right. The data cannot prove these. In small subgroups, "
            "estimates can fall outside 0% to 100%."
        )
    found.append("Only the covariates listed under the settings were searched.")
    sizes = [node.summary.n for node in tree.leaves]
    sizes += [leaf.summary.n for leaf in evidence.leaves] if evidence else []
    if any(0 < n < _SMALL_GROUP for n in sizes):
        found.append(
            f"Some subgroups have fewer than {_SMALL_GROUP} patients, so their summaries could "
            "reveal a patient's outcome. Check your disclosure rules before sharing this report."
        )
    verdict = (
        "This report finds differential performance. It gives no verdict on whether the model is "
        "fair: that depends on how it is used and on what the errors cost patients."
    )
    return [verdict, *found]


def settings(tree: Tree) -> Facts:
    given = tree.settings
    draws = max((test.n_draws for test in tree.nodes[0].tests), default=given.n_resamples)
    facts: list[tuple[str, object]] = [
        ("outcome", given.outcome),
        ("event", given.event),
        ("score", given.score),
        ("metric", f"custom: {given.metric_name}" if given.metric == "custom" else given.metric),
        ("threshold", given.threshold),
        ("covariates", ", ".join(f"{c.name} ({c.kind})" for c in tree.covariates)),
        ("treatment", given.treatment),
        ("treated", given.treated),
    ]
    if (nuisance := given.nuisance) is not None:
        facts.append(("confounders", ", ".join(c.name for c in nuisance.confounders) or "none"))
        names = "propensity_model outcome_model propensity untreated_risk cross_fit clip"
        facts += [(name, getattr(nuisance, name)) for name in names.split()]
    names = "null alpha max_depth min_leaf early_stop drop_missing"
    facts += [(name, getattr(given, name)) for name in names.split()]
    writers = [f"{name} {version(name)}" for name in ("matplotlib", "jinja2")]
    facts += [
        ("n_resamples", draws),
        ("seed", "not recorded: it was set in R" if given.seed is None else given.seed),
        ("Tree grown with", ", ".join(f"{item.name} {item.version}" for item in tree.software)),
        ("Report written with", ", ".join([f"utree-py {__version__}", *writers])),
    ]
    return [(name, str(value)) for name, value in facts if value is not None]
