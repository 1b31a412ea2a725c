"""What page one says of a score beside its baseline."""

import math
from dataclasses import dataclass

from utree_py.analysis.estimation import caveats
from utree_py.analysis.review.changes.pair import AUC, NET_BENEFIT
from utree_py.analysis.review.changes.results import (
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
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital, percent, series
from utree_py.errors import counted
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
class Summary:
    headline: str
    tone: str
    paragraphs: list[str]


def summary(changes: Changes, vocabulary: Vocabulary, names: Names) -> Summary:
    told = [(x, sentence(x, changes, vocabulary, names)) for x in changes.statements]
    long = [text for x, text in told if isinstance(x, OverallChange | WorseFor)]
    brief = " ".join(text for x, text in told if not isinstance(x, OverallChange | WorseFor))
    tone = "adequate" if changes.verdict == "better" else "undecided"
    if any(x.has_more("tpr") for x in changes.groups):
        tone = "caution"
    return Summary(
        headline(changes, names),
        "off" if changes.has_worse_group else tone,
        [*long, *filter(None, [brief])],
    )


def headline(changes: Changes, names: Names) -> str:
    """Errors at the threshold decide no verdict, but no reassurance passes over their rise."""
    everyone, text = changes.groups[0], _OVERALL[changes.verdict].format(**vars(names))
    is_calibrated = everyone.changes[0].metric == "calibrated_brier"
    text = capital("with both recalibrated, " * is_calibrated + text)
    if changes.verdict == "worse":
        return f"{text}."
    if changes.is_worse_in_part:
        joint = {"mixed": "and it is", "undecided": "but it is"}.get(changes.verdict, "but")
        return f"{text}, {joint} worse for some groups."
    if harms := [
        f"more {harm.name}{' in some groups' * (not everyone.has_more(metric))}"
        for metric, harm in HARMS.items()
        if any(x.has_more(metric) for x in changes.groups)
    ]:
        return f"{text}; at the threshold it has {', and '.join(harms)}."
    has_looked = len(changes.groups) > 1 or changes.search == "searched"
    is_clear = has_looked and changes.verdict != "mixed"
    return text + "; it is not shown to be worse for any group" * is_clear + "."


def sentence(
    statement: ChangeStatement, changes: Changes, vocabulary: Vocabulary, names: Names
) -> str:
    match statement:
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
            further = " further" * changes.has_worse_group
            return (
                f"A search of {counted(count, 'characteristic')} found no{further} group that "
                "fares worse. It can miss a small group or a modest loss."
            )
        case NoneWorseFound(outcome):
            return f"No search was made for groups that fare worse, as {_NOT_SEARCHED[outcome]}."


def _overall(group: GroupChanges, changes: Changes, vocabulary: Vocabulary, names: Names) -> str:
    parts = [f"{capital(_figures(x, vocabulary))}: {verdict_text(x)}." for x in group.changes]
    if group.changes[0].metric == "calibrated_brier":
        parts.insert(
            0, "Points are no risks, so each score was first given its own calibration curve."
        )
    if group.gained and group.lost:
        gained, lost = (count_text(x, changes.min_count) for x in (group.gained, group.lost))
        parts.append(
            f"Flags change for some {vocabulary.noun}: {gained} are flagged only by {names.new}, "
            f"and {lost} only by {names.old}."
            if (gained, lost) != ("0", "0")
            else f"The two flag the same {vocabulary.noun}."
        )
    if group.caveat:
        parts.append(f"{capital(caveats.reason(group.caveat))}.")
    return " ".join(parts)


def _worse_for(group: GroupChanges, changes: Changes, vocabulary: Vocabulary) -> str:
    size = f"{count_text(group.n, changes.min_count)} {vocabulary.noun}"
    size += ", found by the search" * (group.source == "discovered")
    worse, better = (
        "; ".join(_figures(x, vocabulary) for x in group.deciding if x.verdict == verdict)
        for verdict in ("worse", "better")
    )
    text = f"Worse for {vocabulary.who(group.who)} ({size}): {worse}."
    text += f" Yet {better}, which is better." * bool(better)
    if group.suspects:
        columns = series([vocabulary.label(x) for x in group.suspects])
        text += f" First check that {columns} was known when the scores were given."
    return text


def _rise(group: GroupChanges, metric: str) -> str:
    change = next(x for x in group.changes if x.metric == metric)
    old, new = (METRICS[metric].harmed(x) for x in (change.baseline, change.new))
    about = "about " * change.is_rounded
    return "" if math.isnan(old) else f" ({about}{percent(new)}, against {about}{percent(old)})"


def _figures(change: Change, vocabulary: Vocabulary) -> str:
    """A clause that gives the change in one metric."""
    metric, value, about = change.metric, change.difference.value, "about " * change.is_rounded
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
    size = percent(abs(value) / change.baseline) if change.baseline > 0 else f"{abs(value):.2g}"
    return f"the error of its risks ({name}) is {about}{size} {way}"


def label(metric: str) -> str:
    names = {AUC: "AUC", NET_BENEFIT: "net benefit", "calibrated_brier": "calibrated Brier score"}
    return HARMS[metric].name if metric in HARMS else names.get(metric, "Brier score")


def verdict_text(change: Change) -> str:
    is_shown = change.verdict not in VERDICTS
    return "slightly " * (is_shown and change.is_slight) + VERDICTS.get(
        change.verdict, change.verdict
    )


def count_text(count: Count, least: int) -> str:
    if count.value is None:
        return f"fewer than {least}"
    return f"{'about ' * count.is_rounded}{count.value:,}"


def meaning(changes: Changes) -> str:
    """What the verdicts mean."""
    margin, metrics = changes.margin, [x.metric for x in changes.groups[0].changes]
    margins = [f"{100 * margin:g}% of the Brier score", f"{margin:g} in AUC"]
    margins += [f"{100 * margin:g}% of the observed risk in net benefit"] * (NET_BENEFIT in metrics)
    has_rates = any(x in HARMS for x in metrics)
    margins += [f"{100 * margin:g} in 100 cases or non-cases at the threshold"] * has_rates
    return (
        "Better and worse mean that the difference is shown not to be 0. About the same, and "
        f"slightly, mean that it is shown to be within {series(margins)}."
        + " Missed cases and false alarms trade against each other, so neither decides a group's "
        "verdict." * has_rates
    )


def methods(alpha: float) -> list[str]:
    return [
        "The two scores are compared on the same patients, by paired differences. The chance "
        f"that any group is called worse when none is, is at most about {alpha:.0%}. That chance "
        "is shared out among everyone, the named groups, the metrics and a search.",
        "The search tries single characteristics and pairs, on all rows, for groups with a worse "
        "Brier score or net benefit. A group is confirmed when its loss is more than the worst of "
        "all the groups tried would show by chance. Its estimate is shrunk for having been chosen.",
    ]
