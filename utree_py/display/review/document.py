"""A review as one HTML file, and as plain text."""

from collections.abc import Mapping
from dataclasses import dataclass

from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.pipeline import ReviewResult
from utree_py.display import text
from utree_py.display.html.parts import Picture, picture, render
from utree_py.display.review import appendix, listings, summary
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import baseline_text
from utree_py.statistics.metrics import HARMS
from utree_py.tree.nodes import Node
from utree_py.tree.rules import path_rule


@dataclass(frozen=True)
class Branch:
    """One side of a split, with its value if a finding gives one."""

    condition: str
    value: str
    is_worse: bool
    verdict: str
    branches: list["Branch"]


def vocabulary_of(review: ReviewResult, labels: Mapping[str, str] | None = None) -> Vocabulary:
    options = review.options
    usual = {options.score: "predicted risk"} if review.status else {}
    may_be_counts = any(notice.code == "weights_like_counts" for notice in review.notices)
    noun = "records" if options.cluster or may_be_counts else "patients"
    return Vocabulary(noun, {**usual, **(labels or {})})


def review_text(review: ReviewResult) -> str:
    page = summary.first_page(review, vocabulary_of(review))
    step = [f"Next step: {page.next_step}"] if page.next_step else []
    blocks = [[text.wrap(line) for line in (page.headline, " ".join(page.whole), *step)]]
    for k, card in enumerate(page.cards, 1):
        lines = card.evidence, card.size, f"Next step: {card.next_step}"
        blocks.append([text.wrap(card.heading, f"{k}. "), *(text.wrap(x, "   ") for x in lines)])
    blocks.append([text.wrap(line) for line in page.more])
    blocks.append([text.wrap(f"{title}: {names}") for _, title, names in page.standing])
    notes = [*appendix.notices(review), baseline_text(review.evaluated.baseline)]
    return text.join_blocks([*blocks, text.note_lines(notes)])


def review_html(
    review: ReviewResult,
    title: str | None,
    model: str | None,
    cohort: str | None,
    vocabulary: Vocabulary,
) -> str:
    options = review.options
    forests, curves, others = _pictures(review, vocabulary)
    return render(
        "review.html",
        title=title or f"Review of {model or options.score}",
        facts=[
            ("Model", model or options.score),
            ("Predicts", vocabulary.label(options.outcome)),
            *([("Cohort", cohort)] if cohort else []),
        ],
        page=summary.first_page(review, vocabulary),
        baseline=baseline_text([vocabulary.label(name) for name in review.evaluated.baseline], 12),
        tolerance=summary.tolerance_text(review),
        group_tables=listings.group_tables(review, vocabulary),
        forests=forests,
        curves=curves,
        others=others,
        finding_tables=list(listings.confirmed_tables(review, vocabulary)),
        trees=[_tree(review, vocabulary, metric) for metric in review.trees],
        is_held_out=bool(options.holdout),
        limits=appendix.limits(review),
        methods=appendix.methods(review),
        notices=appendix.notices(review),
        settings=appendix.settings(review),
    )


def _pictures(review: ReviewResult, vocabulary: Vocabulary) -> tuple[list[Picture], ...]:
    from utree_py.display.review import charts

    metrics = [name for name in ("oe", *HARMS) if name in review.groups[0].values]
    forests = [
        picture(ax, f"{charts.forest_title(name)} in each named group, with intervals")
        for name in metrics
        for ax in charts.forests(review, vocabulary, name)
    ]
    drawn = {
        vocabulary.short(group.who) if k else "Everyone": group.curve
        for k, group in enumerate(review.groups)
        if group.curve
    }
    curves = [
        picture(charts.calibration(curve, name, drawn.values()), f"Calibration curve: {name}")
        for name, curve in drawn.items()
    ]
    others = []
    if review.densities:
        drawing = charts.densities(review.densities, review.status is not None)
        others.append(picture(drawing, "The distribution of the score, by outcome"))
    if review.decisions:
        others.append(picture(charts.decisions(review.decisions), "The decision curve"))
    return forests, curves, others


def _tree(review: ReviewResult, vocabulary: Vocabulary, metric: str) -> tuple[str, list[Branch]]:
    tree, name = review.trees[metric].tree, metric if metric in HARMS else "oe"
    paths, found = tree.paths(), dict[int, tuple[Finding, int]]()
    for finding in review.findings:
        if finding.metric == name and not finding.pattern:
            found |= {node: (finding, side) for side, node in enumerate(finding.nodes) if node}

    def branch(node: Node) -> Branch:
        condition = vocabulary.short(path_rule(tree.covariates, paths[node.id][-1:]))
        below = [branch(tree.node(child)) for child in node.children]
        if node.id not in found:
            return Branch(condition, "", False, "", below)
        finding, side = found[node.id]
        verdict = (
            f"confirmed: {listings.verdict_of(finding)}" if finding.confirmed else "not confirmed"
        )
        value = listings.estimate_cell(finding, side) * finding.confirmed
        return Branch(condition, value, not side and finding.fault, "" if side else verdict, below)

    return listings.caption(review, name), [branch(tree.node(k)) for k in tree.nodes[0].children]
