"""What page one says of a score beside its baseline."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from utree_py.analysis.estimation import caveats
from utree_py.analysis.review.changes.pair import AUC, EQUAL_WORKLOAD, LOSSES, NET_BENEFIT
from utree_py.analysis.review.changes.results import (
    BaselineReversed,
    Change,
    Changes,
    ChangeStatement,
    Count,
    ErrorsRise,
    GroupChanges,
    GroupStanding,
    NoneWorseFound,
    OverallChange,
    WorseFor,
)
from utree_py.display.documents.blocks import Card, Headline, paragraph
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital, percent
from utree_py.errors import counted, series
from utree_py.statistics.metrics import HARMS, METRICS

_MOST_NAMES = 6
_OVERALL = {
    "better": "{new} is better than {old} overall",
    "worse": "{new} is worse than {old} overall",
    "mixed": "overall, {new} is better than {old} on one measure and worse on another",
    "same": "{new} does about as well as {old} overall",
    "undecided": "the data cannot tell whether {new} is better than {old} overall",
}
_STANDING = {
    "worse": "Also worse for",
    "mixed": "Better on one measure and worse on another for",
    "better": "Better for",
    "same": "About the same for",
    "undecided": "The data cannot tell for",
}
_NOT_SEARCHED = {
    "no_covariates": "no other characteristics were given",
    "not_asked": "its depth was set to 0",
    "too_small": "the cohort is too small",
}
_LABELS = {
    "brier": "Brier score",
    "calibrated_brier": "calibrated Brier score",
    "log_loss": "log loss",
    "calibrated_log_loss": "calibrated log loss",
    AUC: "AUC",
    NET_BENEFIT: "net benefit",
    EQUAL_WORKLOAD: "missed cases at equal workload",
}
_TONES = {
    "off": "Red: a loss is shown",
    "caution": "Amber: needs a decision",
    "adequate": "Green: a gain is shown",
    "undecided": "Grey: no gain is shown",
}
VERDICTS = {"same": "about the same", "undecided": "cannot tell"}


@dataclass(frozen=True)
class Names:
    """What to call the two scores within a sentence."""

    new: str = "the new score"
    old: str = "the baseline"

    @classmethod
    def of_repair(cls, is_points: bool) -> "Names":
        return cls("the repaired score", "the curve alone" if is_points else "the original")

    @property
    def headings(self) -> tuple[str, str]:
        """The baseline comes first."""
        return capital(self.old.removeprefix("the ")), capital(self.new.removeprefix("the "))


@dataclass(frozen=True)
class ChangeSummary:
    headline: str
    tone: str
    paragraphs: list[str]

    @property
    def label(self) -> str:
        return _TONES[self.tone]

    def as_block(self) -> Headline:
        said = [paragraph(text) for text in self.paragraphs]
        return Headline(Card(self.tone, self.label, self.headline, said))


def summary(
    changes: Changes, vocabulary: Vocabulary, names: Names, doubt: str = ""
) -> ChangeSummary:
    """A `doubt` is a sentence for the headline, which then gives no reassurance."""
    said = (x for x in changes.statements if not (doubt and _reassures(x)))
    told = [(x, sentence(x, changes, vocabulary, names)) for x in said]
    long = [text for x, text in told if isinstance(x, OverallChange | WorseFor)]
    brief = " ".join(text for x, text in told if not isinstance(x, OverallChange | WorseFor))
    tone = "adequate" if changes.verdict == "better" else "undecided"
    everyone = changes.groups[0]
    if (
        any(x.has_more("tpr") or x.has_more(EQUAL_WORKLOAD) for x in changes.groups)
        or (everyone.workload and everyone.workload.many)
        or changes.is_baseline_reversed
        or doubt
    ):
        tone = "caution"
    return ChangeSummary(
        f"{_headline(changes, vocabulary, names, may_reassure=not doubt)} {doubt}".strip(),
        "off" if changes.has_worse_group else tone,
        [*long, *filter(None, [brief])],
    )


def _headline(changes: Changes, vocabulary: Vocabulary, names: Names, may_reassure: bool) -> str:
    """Errors at the threshold decide no verdict, but no reassurance passes over their rise."""
    if changes.is_baseline_reversed:
        return f"{capital(names.old)} falls as risk rises, so the two cannot be compared as given."
    everyone, text = changes.groups[0], _OVERALL[changes.verdict].format(**vars(names))
    if everyone.changes[0].metric == "calibrated_brier":
        text = f"with both recalibrated, {text}"
    text, workload = capital(text), _workload_headline(everyone, vocabulary)
    if changes.verdict == "worse":
        return f"{text}.{workload}"
    if changes.is_worse_in_part:
        joint = {"mixed": "and it is", "undecided": "but it is"}.get(changes.verdict, "but")
        return f"{text}, {joint} worse for some groups.{workload}"
    if harms := [
        f"more {harm.name}{'' if everyone.has_more(metric) else ' in some groups'}"
        for metric, harm in HARMS.items()
        if any(x.has_more(metric) for x in changes.groups)
    ]:
        return f"{text}; at the threshold it has {', and '.join(harms)}.{workload}"
    has_looked = len(changes.groups) > 1 or changes.search == "searched"
    has_loss = changes.verdict == "mixed" or everyone.has_more(EQUAL_WORKLOAD)
    if may_reassure and has_looked and not has_loss:
        text += "; it is not shown to be worse for any group"
    return f"{text}.{workload}"


def _workload_headline(everyone: GroupChanges, vocabulary: Vocabulary) -> str:
    """Further sentences, each after a space."""
    text = ""
    if (found := everyone.workload) and found.many:
        text = f" It flags many {found.many} {vocabulary.noun}"
        if not math.isnan(found.baseline):
            new, old = (share_text(x, found.is_rounded) for x in (found.new, found.baseline))
            text += f": {new}, against {old}"
        text += "."
    if everyone.has_more(EQUAL_WORKLOAD):
        text += " At equal workload it misses more cases."
    return text


def share_text(share: float, is_rounded: bool) -> str:
    """A rounded share has no more digits than it can bear."""
    if not is_rounded:
        return percent(share)
    return f"about {share:.0%}" if share >= 0.01 else "about 1% or less"


def sentence(
    statement: ChangeStatement, changes: Changes, vocabulary: Vocabulary, names: Names
) -> str:
    match statement:
        case BaselineReversed(auc):
            figure = "" if math.isnan(auc) else f" (AUC {auc:.2f}, where chance gives 0.5)"
            return (
                f"Those with the event have lower values of {names.old}{figure}. Any score would "
                "beat it, so no verdict is given. If a lower value is meant as a higher risk, "
                "reverse it and compare again."
            )
        case OverallChange(group):
            return _overall(group, changes, vocabulary, names)
        case WorseFor(group):
            return _worse_for(group, changes, vocabulary)
        case GroupStanding(verdict, rules):
            listed = series([vocabulary.short(x) for x in rules], _MOST_NAMES, "; ")
            return f"{_STANDING[verdict]}: {listed}."
        case ErrorsRise(metric, groups):
            each = [vocabulary.short(x.who) + _rise(x, metric) for x in groups]
            listed = series(each, _MOST_NAMES, "; ")
            return f"{HARMS[metric].heading} than with {names.old} for: {listed}."
        case NoneWorseFound("searched", count):
            further = " further" if changes.has_worse_group else ""
            return (
                f"A search of {counted(count, 'characteristic')} found no{further} group that "
                "fares worse. It can miss a small group or a modest loss."
            )
        case NoneWorseFound(outcome):
            return f"No search was made for groups that fare worse, as {_NOT_SEARCHED[outcome]}."


def _reassures(statement: object) -> bool:
    return isinstance(statement, NoneWorseFound) and statement.outcome == "searched"


def _overall(group: GroupChanges, changes: Changes, vocabulary: Vocabulary, names: Names) -> str:
    as_used = [x for x in group.changes if x.metric != EQUAL_WORKLOAD]
    parts = [f"{capital(text)}: {verdict}." for text, verdict in _clauses(as_used, vocabulary)]
    if group.changes[0].metric == "calibrated_brier":
        parts.insert(
            0, "Points are no risks, so each score was first given its own calibration curve."
        )
    if group.gained and group.lost:
        gained, lost = (count_text(x, changes.min_count) for x in (group.gained, group.lost))
        parts.append(
            f"{capital(gained)} {vocabulary.noun} are flagged only by {names.new}, and {lost} only "
            f"by {names.old}."
            if (gained, lost) != ("0", "0")
            else f"The two flag the same {vocabulary.noun}."
        )
    equal, is_unequal = group.change(EQUAL_WORKLOAD), group.workload and group.workload.many
    if equal and (is_unequal or equal.verdict == "worse"):
        parts.append(_at_equal_workload(equal, names))
    if group.caveat:
        parts.append(f"{capital(caveats.reason(group.caveat))}.")
    return " ".join(parts)


def _at_equal_workload(change: Change, names: Names) -> str:
    if math.isnan(change.new):
        missed = f"missed cases ({'undefined' if _is_undefined(change) else 'figures withheld'})"
    else:
        new, old = (share_text(1 - x, change.is_rounded) for x in (change.new, change.baseline))
        missed = f"it would miss {new} of cases, against {old}"
    return f"At equal workload, flagging as many as {names.old}, {missed}: {verdict_text(change)}."


def _is_undefined(change: Change) -> bool:
    return not (change.is_withheld or change.is_rounded)


def _clauses(changes: Sequence[Change], vocabulary: Vocabulary) -> Iterator[tuple[str, str]]:
    """Figures with their verdict. The two losses share a clause if they share a verdict."""
    losses = [x for x in changes if x.metric in LOSSES and abs(x.difference.value) >= 1e-12]
    if len(losses) == 2 and verdict_text(losses[0]) == verdict_text(losses[1]):
        both = " and ".join(f"{_relative(x)} ({label(x.metric)})" for x in losses)
        yield f"the error of its risks is {both}", verdict_text(losses[0])
        changes = [x for x in changes if x.metric not in LOSSES]
    for change in changes:
        yield _figures(change, vocabulary), verdict_text(change)


def _worse_for(group: GroupChanges, changes: Changes, vocabulary: Vocabulary) -> str:
    size = f"{count_text(group.n, changes.min_count)} {vocabulary.noun}"
    if group.source == "discovered":
        size += ", found by the search, which the figures allow for"
    worse, better = (
        "; ".join(text for text, _ in _clauses(own, vocabulary))
        for own in ([x for x in group.deciding if x.verdict == y] for y in ("worse", "better"))
    )
    text = f"Worse for {vocabulary.who(group.who)} ({size}): {worse}."
    if better:
        text += f" Yet {better}, which is better."
    if group.suspects:
        columns = series([vocabulary.label(x) for x in group.suspects])
        text += f" First check that {columns} was known when the scores were given."
    return text


def _rise(group: GroupChanges, metric: str) -> str:
    change = next(x for x in group.changes if x.metric == metric)
    old, new = (METRICS[metric].harmed(x) for x in (change.baseline, change.new))
    about = "about " if change.is_rounded else ""
    return "" if math.isnan(old) else f" ({about}{percent(new)}, against {about}{percent(old)})"


def _figures(change: Change, vocabulary: Vocabulary) -> str:
    """A clause that gives the change in one metric."""
    metric, value = change.metric, change.difference.value
    about = "about " if change.is_rounded else ""
    name = label(metric)
    if change.is_withheld or math.isnan(value):
        return f"{name} ({'figures withheld' if change.is_withheld else 'undefined'})"
    if metric in HARMS:
        old, new = (METRICS[metric].harmed(x) for x in (change.baseline, change.new))
        if math.isnan(old):
            return f"{name} change by {about}{100 * (METRICS[metric].better * -value):+z.1f} points"
        return f"{about}{percent(new)} {HARMS[metric].share}, against {about}{percent(old)}"
    if metric == AUC:
        after, before = (f"{about}{x:.3f}" for x in (change.new, change.baseline))
        other = f"as before, {after}" if after == before else f"{after}, against {before}"
        return f"its ranking (AUC) is {other}"
    way = "higher" if value > 0 else "lower"
    if abs(value) < 1e-12:
        return f"its {name} is unchanged"
    if metric == NET_BENEFIT:
        size = f"{float(f'{1000 * abs(value):.2g}'):g} true flags per 1,000 {vocabulary.noun}"
        return f"its net benefit is {way} by {about}{size}"
    return f"the error of its risks ({name}) is {_relative(change)}"


def _relative(change: Change) -> str:
    value = change.difference.value
    size = percent(abs(value) / change.baseline) if change.baseline > 0 else f"{abs(value):.2g}"
    if change.is_rounded:
        size = f"about {size}"
    return f"{size} {'higher' if value > 0 else 'lower'}"


def label(metric: str) -> str:
    return HARMS[metric].name if metric in HARMS else _LABELS[metric]


def verdict_text(change: Change) -> str:
    is_shown = change.verdict not in VERDICTS
    text = VERDICTS.get(change.verdict, change.verdict)
    return f"slightly {text}" if is_shown and change.is_slight else text


def count_text(count: Count, least: int) -> str:
    if count.value is None:
        return f"fewer than {least}"
    return f"{'about ' if count.is_rounded else ''}{count.value:,}"


def meaning(changes: Changes) -> str:
    """What the verdicts mean."""
    margin, metrics = changes.margin, [x.metric for x in changes.groups[0].changes]
    if changes.is_baseline_reversed:
        return (
            "The baseline falls as risk rises. These figures take it as given, and decide nothing."
        )
    losses = " or ".join(label(x) for x in metrics if x in LOSSES)
    margins = [f"{100 * margin:g}% of the {losses}", f"{margin:g} in AUC"]
    if NET_BENEFIT in metrics:
        margins.append(f"{100 * margin:g}% of the observed risk in net benefit")
    rates = ""
    if any(x in HARMS for x in metrics):
        margins.append(f"{100 * margin:g} in 100 cases or non-cases at the threshold")
        rates = (
            " Missed cases and false alarms trade against each other, so neither decides a group's "
            "verdict."
        )
    return (
        "Better and worse mean that the difference is shown not to be 0. About the same, and "
        f"slightly, mean that it is shown to be within {series(margins)}.{rates}"
    )


def methods(alpha: float) -> list[str]:
    return [
        "The two scores are compared on the same patients, by paired differences. The chance "
        f"that any group is called worse when none is, is at most about {alpha:.0%}. That chance "
        "is shared out among everyone, the named groups, the metrics and a search.",
        "The search tries single characteristics and pairs, on all rows, for groups with a worse "
        "log loss or net benefit. A group is confirmed when its loss is more than the worst of "
        "all the groups tried would show by chance. Its estimate is shrunk for having been chosen.",
    ]
