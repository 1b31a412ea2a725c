"""The report of one tree."""

from collections.abc import Iterator

from utree_py.analysis.distributions import STEP_ROWS, RoutedRows
from utree_py.analysis.validation.evidence import Evidence, leaf_curves
from utree_py.display import wording
from utree_py.display.checking import checking
from utree_py.display.committee import notice_box
from utree_py.display.documents import blocks as b
from utree_py.display.figures.calibration import draw_calibration
from utree_py.display.figures.canvas import Target
from utree_py.display.figures.dendrogram import draw_tree
from utree_py.display.figures.evidence import draw_sensitivity, draw_validation
from utree_py.display.figures.split import draw_split
from utree_py.display.figures.subgroups import draw_subgroups
from utree_py.display.report import findings, record, tables
from utree_py.errors import InputError, texts
from utree_py.tree.nodes import Tree

_DEEPEST_SPLIT_DRAWN = 1
_NO_TREATMENT = (
    "No treatment was named, so outcomes were not adjusted and there is no overlap to check."
)
_CONFIRMED_HELD_OUT = (
    " means that patients who played no part in finding the subgroup show the same departure from "
    "the model as a whole.",
)
_CONFIRMED_ON_ALL_ROWS = (
    " means that the subgroup departs from the model as a whole by more than a search finds by "
    "chance. ",
    b.strong("Adjusted"),
    " figures allow for that search.",
)
_OTHER_TERMS = (
    " That can be for the better, so read the whole label. ",
    b.strong("Comparable patients"),
    " are those on the other side of the subgroup's last split. ",
    b.strong("Not confirmed"),
    " leaves the question open: the subgroup may be ordinary, or too small to tell.",
)


def tree_document(
    tree: Tree, evidence: Evidence | None, placed: RoutedRows | None, title: str | None
) -> b.Document:
    settings, cohort = tree.settings, tree.cohort
    found = findings.findings(tree, evidence)
    performance, overlaps = {"Discovery": cohort.performance}, {"Discovery": cohort.overlap}
    details = [tables.leaf_rules(tree), tables.leaves(tree)] if found else []
    whole = ""
    if evidence is not None:
        if evidence.is_held_out:
            performance["Held-out"], overlaps["Held-out"] = evidence.performance, evidence.overlap
        if found:
            details += [tables.held_out(evidence), tables.held_out_splits(evidence)]
        else:
            whole = " ".join(findings.held_out_text(evidence, evidence.leaves[0]))
    notices = [*texts(cohort.notices), wording.untested_text(tree)]
    if placed is not None:
        notices += [x.about("the rows given for the figures").text for x in placed.notices]
    pictures, figure_notes = _pictures(tree, evidence, placed)
    overlap: b.Block = b.paragraph(_NO_TREATMENT)
    if cohort.overlap:
        overlap = tables.overlap({k: v for k, v in overlaps.items() if v})
    of_check = texts(evidence.notices) if evidence else ()
    listed = notice_box(notices)
    sections = [
        b.Section.of(
            "findings",
            "Findings",
            *map(b.paragraph, findings.opening(tree, evidence, found)),
            b.bullets(of_check, "About the held-out check", is_warning=True),
            tables.model_wide(tree, evidence),
            _estimate(checking(evidence).heading, whole) if evidence and whole else None,
            *_subgroups(tree, evidence, found),
            _pointers(len(listed.items)),
        ),
        b.Section.of("figures", "Figures", *pictures, *map(b.note, figure_notes)),
        b.Section.of(
            "tables",
            "Tables",
            tables.performance(performance),
            *details,
            tables.splits(tree),
            tables.root_tests(tree),
        ),
        b.Section.of("overlap", "Overlap of treated and untreated patients", overlap),
        b.Section.of(
            "rows",
            "Rows used and left out",
            record.rows_used(tree, evidence),
            record.set_aside(tree),
            listed,
        ),
        b.Section.of(
            "limits", "Limits of interpretation", b.bullets(record.limits(tree, evidence))
        ),
        b.Section.of(
            "settings", "Settings, seed and versions", b.Definitions(record.settings(tree))
        ),
    ]
    title = title or f"Subgroup audit of {settings.score!r}"
    subject = b.paragraph(wording.capital(wording.subject(settings)))
    return b.Document.of(title, [subject], sections, has_summary_page=False)


def _estimate(source: str, text: str, is_note: bool = False) -> b.Paragraph:
    return b.paragraph(b.strong(f"{source}:"), f" {text}", is_note=is_note)


def _subgroups(
    tree: Tree, evidence: Evidence | None, found: list[findings.LeafCard]
) -> Iterator[b.Block]:
    if not found:
        return
    order = wording.order_text(tree)
    yield b.Heading(f"Subgroups{order}, by discovery estimate" if order else "Subgroups")
    if evidence is not None:
        yield b.note(
            b.strong("Confirmed"),
            *(_CONFIRMED_HELD_OUT if evidence.is_held_out else _CONFIRMED_ON_ALL_ROWS),
            *_OTHER_TERMS,
        )
    yield b.note(wording.threshold_caveat(tree.settings) or "")
    yield b.Cards([_card(leaf, evidence) for leaf in found])


def _card(leaf: findings.LeafCard, evidence: Evidence | None) -> b.Card:
    said = [b.paragraph(text) for text in (leaf.contrast, leaf.meaning) if text]
    if evidence and leaf.held_out:
        said.append(_estimate(checking(evidence).heading, f"{leaf.held_out} {leaf.test}"))
    said.append(_estimate("Discovery", leaf.discovery, is_note=evidence is not None))
    return b.Card(leaf.tone, leaf.verdict, f"[{leaf.node}] {leaf.rule}", said)


def _pointers(n_notices: int) -> b.Paragraph:
    notices = " and the ", b.Span("notices about the data", link="rows"), f" ({n_notices})"
    return b.note(
        "Read these with the ",
        b.Span("limits of interpretation", link="limits"),
        *(notices if n_notices else ()),
        ". A point is one percentage point.",
    )


def _pictures(
    tree: Tree, evidence: Evidence | None, placed: RoutedRows | None
) -> tuple[list[b.Illustration], list[str]]:
    target, key = Target(hidden=True), (tree.settings.score, tree.settings.metric)
    pictures = [b.Illustration(draw_tree(tree, evidence, target), "The tree and its subgroups")]
    notes = []
    if len(tree.nodes) > 1:
        if evidence is not None:
            drawing = draw_validation(evidence, target)
            title = f"Discovery and {checking(evidence).label} estimates, with intervals"
            pictures.append(b.Illustration(drawing, title))
        subgroups = draw_subgroups({key: tree}, target)
        pictures.append(b.Illustration(subgroups, "Each subgroup's relative discrepancy and size"))
    if evidence is not None and evidence.is_held_out and len(tree.leaves) > 2:
        sensitivity = draw_sensitivity({key: evidence}, target)
        pictures.append(
            b.Illustration(sensitivity, "Agreement with held-out data, by subgroup size")
        )
    has_curves = tree.settings.score_is_risk
    if has_curves and evidence is not None and evidence.curves:
        curves = draw_calibration(tree, evidence.curves, checking(evidence).rows, target)
        pictures.append(b.Illustration(curves, f"Calibration curves on {checking(evidence).rows}"))
    elif has_curves and placed is not None:
        own = leaf_curves(placed.routed, placed.measures, placed.seen)
        curves = draw_calibration(placed.routed.tree, own, wording.source_of(placed), target)
        pictures.append(b.Illustration(curves, "Calibration curves"))
    if placed is not None and len(tree.nodes) > 1:
        for node, path in tree.walk():
            if node.split is not None and len(path) <= _DEEPEST_SPLIT_DRAWN:
                try:
                    drawing = draw_split(placed, node.id, target, coarse=True)
                except InputError as error:
                    notes.append(f"The split at node {node.id} is not drawn: {error}")
                else:
                    pictures.append(b.Illustration(drawing, f"The distributions at node {node.id}"))
        notes.append(
            "Splits are drawn for the top two levels of the tree. Their curves are coarsened to "
            f"steps of {STEP_ROWS} or more rows, and are exact at the cut."
        )
    return pictures, notes
