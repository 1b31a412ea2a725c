"""What a reader needs to trust and repeat an audit: its rows, limits, settings and versions."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from utree_py._version import SOFTWARE
from utree_py.analysis.validation.evidence import Evidence
from utree_py.display import wording
from utree_py.display.documents.blocks import Facts, Table
from utree_py.inputs.options import Coding
from utree_py.tree.nodes import Tree, outcome_of

_SMALL_GROUP = 10


def rows_used(tree: Tree, evidence: Evidence | None) -> Table:
    evidence = evidence if evidence and evidence.is_held_out else None
    parts = [("Used to grow the tree", tree.cohort.overall.n)]
    parts += [(f"Dropped for {d.reason}", d.n) for d in tree.cohort.dropped]
    if evidence is not None:
        parts.append(("Used to check it (held out)", evidence.overall.n))
        parts += [(f"Held out, but dropped for {d.reason}", d.n) for d in evidence.dropped]
    note = "A row with a missing covariate is kept, and follows the side shown under Splits."
    if len(tree.nodes) == 1:
        note = "A row with a missing covariate is kept."
    if not tree.cohort.dropped and not (evidence and evidence.dropped):
        note = f"No row was dropped. {note}"
    for name, found in (
        ("", tree.cohort.follow_up),
        ("Held-out ", evidence and evidence.follow_up),
    ):
        if found and (text := wording.follow_up_text(found)):
            note += f" {name}{text.lower() if name else text}"
    return Table("", ["Rows", "Number"], [[name, f"{n:,}"] for name, n in parts], note=note)


def set_aside(tree: Tree) -> Table:
    rows = [[item.column, item.reason] for item in tree.cohort.set_aside]
    return Table("Columns set aside", ["Column", "Reason"], rows, (0, 1))


def limits(tree: Tree, evidence: Evidence | None) -> list[str]:
    settings, found = tree.settings, wording.caveats(tree, evidence)
    if len(tree.nodes) > 1:
        scope = "at each node, not the number of false splits in the tree"
        found.append(
            f"Alpha ({settings.alpha:g}) bounds the chance of a false split "
            f"{'anywhere in the tree' if settings.familywise else scope}. A split variable "
            "marks a subgroup; it need not be the cause, and a correlated variable could have "
            "taken its place."
        )
    found += [*outcome_of(settings).limits, *sampling_limits(settings)]
    found.append("Only the covariates listed under the settings were searched.")
    confounders = [x.name for x in settings.nuisance.confounders] if settings.nuisance else []
    found += baseline_limit(list(dict.fromkeys(wording.searched_names(tree) + confounders)))
    summaries = [node.summary for node in tree.leaves]
    summaries += [leaf.summary for leaf in evidence.leaves] if evidence else []
    sizes = [summary.n_clusters or summary.n for summary in summaries]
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


def baseline_limit(names: Sequence[str]) -> list[str]:
    harm = "A column that was filled in later can give a false finding, or bias an adjusted risk."
    return [f"{wording.baseline_text(names, len(names))} {harm}"] if names else []


def sampling_limits(settings: Coding) -> list[str]:
    found = [
        "Rows are taken to be independent. If a patient has several rows, or patients of one site "
        "are more alike than the covariates explain, findings are less certain than they seem."
    ]
    if settings.cluster is not None:
        found = [
            f"Rows that share {settings.cluster!r} may depend on each other; other rows are taken "
            "to be independent. Estimates count each row, so those with more rows count for more."
        ]
    if settings.weights is not None:
        found.append(
            f"Estimates describe the population that the weights in {settings.weights!r} stand "
            "for, and take those weights as known."
        )
    return found


def settings(tree: Tree) -> Facts:
    given = tree.settings
    draws = max((test.n_draws for test in tree.nodes[0].tests), default=given.n_resamples)
    facts: dict[str, Any] = {"outcome": given.outcome, "score": given.score} | vars(given)
    facts["competing"] = given.competing and ", ".join(given.competing)
    del facts["metric_better"], facts["score_is_risk"]
    if nuisance := facts.pop("nuisance"):
        facts |= vars(nuisance)
        facts["confounders"] = ", ".join(c.name for c in nuisance.confounders) or "none"
    writers = [f"{name} {version(name)}" for name in ("matplotlib", "jinja2")]
    facts |= {
        "covariates": ", ".join(f"{c.name} ({c.kind})" for c in tree.covariates),
        "n_resamples": draws,
        "seed": "not recorded: it was set in R" if given.seed is None else given.seed,
        "Tree grown with": ", ".join(f"{item.name} {item.version}" for item in tree.software),
        "Report written with": ", ".join([SOFTWARE, *writers]),
    }
    return [(name, str(value)) for name, value in facts.items() if value is not None]
