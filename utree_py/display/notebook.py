"""What Jupyter shows for each result."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from utree_py.analysis.estimation.evaluation import EvaluationResult
from utree_py.analysis.score_grid import Key, depth_table
from utree_py.analysis.validation.evidence import Evidence
from utree_py.display import named_groups, wording
from utree_py.display.checking import HELD_OUT, checking
from utree_py.display.documents.blocks import Illustration, Table, bullets, paragraph
from utree_py.display.documents.html import blocks_html
from utree_py.display.figures.canvas import Target
from utree_py.display.figures.dendrogram import draw_tree
from utree_py.display.figures.evidence import draw_validation
from utree_py.display.figures.heatmap import draw_heatmap
from utree_py.display.report import findings, tables
from utree_py.display.summaries import comparison_heading, comparison_notes, tree_size_text
from utree_py.errors import counted, texts
from utree_py.tree.nodes import Tree

_MOST_LEAVES_DRAWN = 64


def tree_html(tree: Tree) -> str:
    lead, pictures = "", []
    if len(tree.leaves) <= _MOST_LEAVES_DRAWN:
        pictures = [Illustration(draw_tree(tree, None, Target(hidden=True)), "The tree")]
    else:
        lead = f"{wording.capital(wording.subject(tree.settings))}. {wording.model_wide_text(tree)}"
    overlap = tree.cohort.overlap
    notes = [
        *wording.caveats(tree),
        wording.sampling_text(tree.settings),
        wording.follow_up_text(tree.cohort.follow_up),
        f"Overlap: {wording.overlap_text(overlap)}" if overlap else None,
        wording.untested_text(tree),
        *texts(tree.cohort.notices),
    ]
    shown = [tables.leaves(tree, with_rules=True)] if len(tree.nodes) > 1 else []
    return _view(lead, pictures, shown, notes)


def validation_html(evidence: Evidence) -> str:
    tree = evidence.tree
    found, pictures = findings.findings(tree, evidence), []
    if len(tree.leaves) <= _MOST_LEAVES_DRAWN:
        drawing = draw_validation(evidence, Target(hidden=True))
        pictures = [Illustration(drawing, f"Discovery and {checking(evidence).label} estimates")]
    rows = [
        [f"[{item.node}]", item.rule, item.verdict, f"{item.held_out} {item.test} {item.contrast}"]
        for item in found
    ]
    verdicts = Table(
        f"Subgroups{wording.order_text(tree)}",
        ["Node", "Rule", "Verdict", checking(evidence).heading],
        rows,
        (1, 2, 3),
    )
    shown = [tables.model_wide(tree, evidence), verdicts]
    return _view(
        " ".join(findings.opening(tree, evidence, found)), pictures, shown, texts(evidence.notices)
    )


def comparison_html(trees: Mapping[Key, Tree], evidence: Mapping[Key, Evidence]) -> str:
    metrics = list(dict.fromkeys(metric for _, metric in trees))
    by_score = {score: tree.cohort for (score, _), tree in trees.items()}
    rows = [
        [
            score,
            wording.percent(cohort.overall.observed),
            wording.expected_text(trees[score, metrics[0]].settings, cohort.overall),
            *(tree_size_text(trees[score, m], evidence.get((score, m))) for m in metrics),
        ]
        for score, cohort in by_score.items()
    ]
    headings = ["Score", "Observed", "Mean score", *(f"Subgroups: {metric}" for metric in metrics)]
    shown = [
        Table("Each model", headings, rows, note=HELD_OUT.confirmed if evidence else ""),
        tables.performance({score: c.performance for score, c in by_score.items()}, "Score"),
    ]
    pictures = []
    if depth_table(trees).notna().to_numpy().any():
        pictures = [
            Illustration(draw_heatmap(trees, Target(hidden=True)), "Split variables by model")
        ]
    return _view(comparison_heading(trees), pictures, shown, comparison_notes(trees, evidence))


def stability_html(
    variables: pd.DataFrame, subgroups: pd.DataFrame, split_rate: float, count: int
) -> str:
    chosen = variables[variables["frequency"] > 0].reset_index().to_dict("records")
    variable_rows = [
        [
            r["variable"],
            f"{r['frequency']:.0%}",
            f"{r['root_frequency']:.0%}",
            f"{r['mean_depth']:.1f}",
        ]
        for r in chosen
    ]
    subgroup_rows = [
        [f"[{r['node']}]", r["rule"], f"{r['n']:,}", f"{r['frequency']:.0%}"]
        for r in subgroups.to_dict("records")
    ]
    shown = [
        Table("Variables", ["Variable", "Split on", "At the root", "Mean depth"], variable_rows),
        Table("Subgroups", ["Node", "Rule", "Rows", "Returned"], subgroup_rows, (1,)),
    ]
    lead = f"{split_rate:.0%} of {counted(count, 'subsample')} had a split."
    note = "Subsamples share most of their rows, so this does not replace held-out validation."
    return _view(lead, [], shown, [note])


def evaluation_html(found: EvaluationResult) -> str:
    shown = [Table.of(title, rows) for title, rows in named_groups.blocks(found).items()]
    return _view(f"Evaluation of {found.caption}", [], shown, named_groups.notes(found))


def _view(
    lead: str, pictures: Sequence[Illustration], shown: Sequence[Table], notes: Iterable[str | None]
) -> str:
    return blocks_html([paragraph(lead), *pictures, *shown, bullets(notes)])
