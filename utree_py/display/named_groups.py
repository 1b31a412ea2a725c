"""An evaluation of named groups, as text and for a notebook."""

from collections.abc import Iterator

from utree_py.analysis.estimation import caveats
from utree_py.analysis.estimation.evaluation import EvaluationResult, GroupEstimates
from utree_py.analysis.estimation.measures import MEASURES
from utree_py.display import numbers, text
from utree_py.display.wording import baseline_text, capital
from utree_py.errors import series, texts
from utree_py.rules.conditions import Range, Rule
from utree_py.rules.text import rule_text


def blocks(found: EvaluationResult) -> dict[str, list[list[tuple[str, str]]]]:
    """For each measure, a row of headings and words for each group."""
    return {
        capital(MEASURES[name].label): [list(_cells(group, name)) for group in found.groups]
        for name in found.everyone.estimates
    }


def _cells(group: GroupEstimates, name: str) -> Iterator[tuple[str, str]]:
    yield "Group", _group_name(group)
    yield "Rows", f"{group.n:,}"
    if group.effective_n is not None:
        yield "Effective", f"{group.effective_n:,.0f}"
    yield "Denominator", f"{group.estimates[name].denominator:,.0f}"
    yield "Estimate", numbers.with_interval(name, group.estimates[name])
    difference = "reference" if group.reference is not None else ""
    if name in group.differences:
        difference = numbers.change_with_interval(name, group.differences[name])
    yield "Less the reference" + (", in points" if numbers.in_percent(name) else ""), difference


def _group_name(group: GroupEstimates) -> str:
    """A level needs its column's name before it. A range or a rule has that already."""
    rule = group.rule
    if rule == Rule():
        return rule_text(rule)
    is_range = len(group.columns) == 1 and isinstance(rule.conditions[0].values, Range)
    is_rule = bool(rule.title) and not rule.is_complement
    return group.name if is_range or is_rule else f"{group.grouping}: {group.name}"


def notes(found: EvaluationResult) -> list[str]:
    adjusted = f'Adjusted for {found.outcome.adjusted_for}: "observed" estimates the '
    reasons: dict[str, list[str]] = {}
    for group in found.groups:
        if group.caveat:
            reasons.setdefault(caveats.reason(group.caveat), []).append(_group_name(group))
    lines = [
        "In brackets are 95% intervals. They do not allow for the number of groups and metrics."
    ]
    if found.outcome.meaning:
        lines.append(f"{adjusted}{found.outcome.meaning}.")
    lines += [f"For {series(names, 12, '; ')}, {reason}." for reason, names in reasons.items()]
    lines += texts(found.notices)
    if found.outcome.meaning and (baseline := baseline_text(found.baseline)):
        lines.append(baseline)
    return lines


def evaluation_text(found: EvaluationResult) -> str:
    parts = [[f"Evaluation of {found.caption}"]]
    for title, rows in blocks(found).items():
        cells = [[heading for heading, _ in rows[0]], *([x for _, x in row] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        sides = f"<{'>' * (len(widths) - 3)}<<"
        lines = (
            "  ".join(f"{x:{s}{w}}" for x, s, w in zip(row, sides, widths, strict=True)).rstrip()
            for row in cells
        )
        parts.append([title, *lines])
    return text.join_blocks([*parts, text.note_lines(notes(found))])
