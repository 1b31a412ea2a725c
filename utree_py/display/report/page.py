"""The report: one HTML file, with no network, scripts or patient rows."""

from utree_py.analysis.distributions import STEP_ROWS, RoutedRows
from utree_py.analysis.validation.evidence import Evidence, leaf_curves
from utree_py.display import wording
from utree_py.display.checking import checking
from utree_py.display.figures.calibration import draw_calibration
from utree_py.display.figures.canvas import Target
from utree_py.display.figures.dendrogram import draw_tree
from utree_py.display.figures.evidence import draw_sensitivity, draw_validation
from utree_py.display.figures.split import draw_split
from utree_py.display.figures.subgroups import draw_subgroups
from utree_py.display.html.parts import Picture, picture, render
from utree_py.display.report import findings, record, tables
from utree_py.errors import InputError, texts
from utree_py.tree.nodes import Tree

_DEEPEST_SPLIT_DRAWN = 1


def report_html(
    tree: Tree, evidence: Evidence | None, placed: RoutedRows | None, title: str | None
) -> str:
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
    return render(
        "report.html",
        title=title or f"Subgroup audit of {settings.score!r}",
        subject=wording.subject(settings),
        opening=findings.opening(tree, evidence, found),
        findings=found,
        order=wording.order_text(tree),
        whole=whole,
        caveat=wording.threshold_caveat(settings),
        checked=evidence and checking(evidence),
        is_held_out=evidence and evidence.is_held_out,
        held_out_notices=texts(evidence.notices) if evidence else (),
        model_wide=tables.model_wide(tree, evidence),
        pictures=pictures,
        figure_notes=figure_notes,
        tables=[
            tables.performance(performance),
            *details,
            tables.splits(tree),
            tables.root_tests(tree),
        ],
        overlap=cohort.overlap and tables.overlap({k: v for k, v in overlaps.items() if v}),
        rows=[record.rows_used(tree, evidence), record.set_aside(tree)],
        notices=[notice for notice in notices if notice],
        limits=record.limits(tree, evidence),
        settings=record.settings(tree),
    )


def _pictures(
    tree: Tree, evidence: Evidence | None, placed: RoutedRows | None
) -> tuple[list[Picture], list[str]]:
    target, key = Target(hidden=True), (tree.settings.score, tree.settings.metric)
    pictures = [picture(draw_tree(tree, evidence, target), "The tree and its subgroups")]
    notes = []
    if len(tree.nodes) > 1:
        if evidence is not None:
            drawing = draw_validation(evidence, target)
            title = f"Discovery and {checking(evidence).label} estimates, with intervals"
            pictures.append(picture(drawing, title))
        subgroups = draw_subgroups({key: tree}, target)
        pictures.append(picture(subgroups, "Each subgroup's relative discrepancy and size"))
    if evidence is not None and evidence.is_held_out and len(tree.leaves) > 2:
        sensitivity = draw_sensitivity({key: evidence}, target)
        pictures.append(picture(sensitivity, "Agreement with held-out data, by subgroup size"))
    has_curves = tree.settings.score_is_risk
    if has_curves and evidence is not None and evidence.curves:
        curves = draw_calibration(tree, evidence.curves, checking(evidence).rows, target)
        pictures.append(picture(curves, f"Calibration curves on {checking(evidence).rows}"))
    elif has_curves and placed is not None:
        own = leaf_curves(placed.routed, placed.measures, placed.seen)
        curves = draw_calibration(placed.routed.tree, own, wording.source_of(placed), target)
        pictures.append(picture(curves, "Calibration curves"))
    if placed is not None and len(tree.nodes) > 1:
        for node, path in tree.walk():
            if node.split is not None and len(path) <= _DEEPEST_SPLIT_DRAWN:
                try:
                    drawing = draw_split(placed, node.id, target, coarse=True)
                except InputError as error:
                    notes.append(f"The split at node {node.id} is not drawn: {error}")
                else:
                    pictures.append(picture(drawing, f"The distributions at node {node.id}"))
        notes.append(
            "Splits are drawn for the top two levels of the tree. Their curves are coarsened to "
            f"steps of {STEP_ROWS} or more rows, and are exact at the cut."
        )
    return pictures, notes
