"""A finding, in words. Every number in them is one of the finding's own figures."""

import math
from dataclasses import dataclass

from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.pipeline import ReviewResult
from utree_py.analysis.review.statements import GroupFinding, GroupStep
from utree_py.display.numbers import about
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import percent, series
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.metrics import HARMS, METRICS

_STEPS: dict[GroupStep, str] = {
    "correct_group": "Have the model corrected for this group, by its owner or by a local repair.",
    "allow_for_meaning": "Do not read a score in the same way for both. Ask its owner why they "
    "differ.",
    "examine_group": "Ask the model's owner to look into it, and to include this group in any "
    "update.",
    "find_predictors": "Do not rely on the score to choose among patients whom it ranks poorly. "
    "Ask its owner what it misses in them.",
    "correct_first": "Have the score corrected. Moving the threshold for everyone would not mend "
    "this.",
    "correct_then_weigh": "Have the score corrected, and decide whether the gap that remains is "
    "acceptable.",
    "weigh_threshold": "Decide whether this threshold is acceptable for this group.",
    "examine_gap": "Decide how to protect this group until more data show the cause.",
}
_MEANWHILE = (
    "Until then, check that a high score alone does not lead to treatment.",
    "Until then, do not take a low score as reassurance.",
)
BOUNDS = {-1: "under ", 0: "", 1: "over "}
_VERBS = ("over-predicts", "under-predicts")
_OTHERS = {"adequate": ", which is adequate", "off": ", which is off too"}
_PATTERNS = {
    "trend": "The model's error changes steadily with {}",
    "levels": "The model's error differs from one {} to another",
    "agreement": "The model's error depends on the combination of {}",
}
_GROSS = 50  # beyond so many times the prediction, a ratio says less than the two risks do


@dataclass(frozen=True)
class Card:
    tone: str
    heading: str
    evidence: str
    size: str
    next_step: str


def card(statement: GroupFinding, review: ReviewResult, vocabulary: Vocabulary) -> Card:
    finding = statement.finding
    other = vocabulary.comparator(finding.who, finding.comparator)
    if finding.is_withheld:
        evidence = (
            f"This is confirmed against {other}. The figures are withheld, as they could reveal a "
            f"count under {review.options.min_count}.{_cause(finding)}"
        )
    elif finding.claim == "pattern":
        way = "higher" if finding.is_higher else "lower"
        evidence = (
            f"At the same score, risk seems {way} among {vocabulary.who(finding.who)}, though "
            "that group alone is not confirmed."
        )
    else:
        evidence = _EVIDENCE[finding.claim](finding, other)
    return Card(
        "concern" if finding.fault else "caution",
        heading(finding, vocabulary),
        evidence,
        _size(finding, review, vocabulary),
        _step(statement, vocabulary),
    )


def heading(finding: Finding, vocabulary: Vocabulary) -> str:
    who = vocabulary.who(finding.who)
    if finding.pattern:
        names = series([vocabulary.label(name) for name in finding.pattern.columns])
        among = f" among {vocabulary.who(x)}" if (x := finding.pattern.among).conditions else ""
        return _PATTERNS[finding.pattern.kind].format(names) + among
    if finding.claim == "gap":
        return f"{HARMS[finding.metric].heading} among {who}"
    off = f"The model {_VERBS[finding.is_higher]} risk for {who}"
    if finding.is_opposite:
        other = vocabulary.comparator(finding.who, finding.comparator)
        off += f", and {_VERBS[not finding.is_higher]} it for {other}"
    return {
        "off": off,
        "relative": f"The same score means a {'higher' if finding.is_higher else 'lower'} risk "
        f"for {who}",
        "poor_ranking": f"The score says less than it claims about {who}",
        "too_alike": f"Predicted risks are too alike among {who}",
    }[finding.claim]


def in_brief(finding: Finding) -> str:
    """Its chief figure, to follow its heading."""
    figures = finding.figures
    if finding.claim == "off" and figures.oe.value < _GROSS:
        return f" ({hundreds(figures.oe.value)} events per 100 predicted)"
    if finding.claim == "relative" and figures.odds_ratio.has_interval:
        return f" ({figures.odds_ratio.value:.2f} times the odds)"
    if finding.claim == "gap" and all(map(math.isfinite, figures.estimates)):
        return f" ({harmed(finding, 0)} against {harmed(finding, 1)})"
    return ""


def hundreds(ratio: float) -> str:
    return f"{100 * ratio:z,.0f}"


def per_hundred(ratio: Estimate, interval: str = "interval") -> str:
    """Observed/expected as a clause that follows the two risks, if it adds anything to them."""
    if not ratio.value < _GROSS:
        return ""
    text = f": {hundreds(ratio.value)} events for every 100 predicted"
    if ratio.has_interval and ratio.upper < math.inf:
        text += f" ({interval} {hundreds(ratio.lower)} to {hundreds(ratio.upper)})"
    return text


def _as_given(finding: Finding) -> str:
    figures = finding.figures
    joint = "but" if finding.claim == "off" else "and"
    whom = "the first group" if finding.is_opposite else "them"
    return (
        f"The model predicts {percent(figures.predicted)} for {whom}, {joint} their risk is "
        f"{percent(figures.observed)}{per_hundred(figures.oe)}."
    )


def _off(finding: Finding, other: str) -> str:
    if not (ratio := finding.figures.other_oe) < _GROSS:
        return _as_given(finding)
    verdict = _OTHERS.get(finding.other_status or "", "")
    return f"{_as_given(finding)} For {other}, there are {hundreds(ratio)} per 100{verdict}."


def _relative(finding: Finding, other: str) -> str:
    ratio = finding.figures.odds_ratio
    way = "above" if finding.is_higher else "below"
    text = f"At the same score, their risk is {way} that of {other}."
    if ratio.has_interval:
        text = (
            f"At the same score, their odds of the event are {ratio.value:.2f} times those of "
            f"{other} (95% interval {ratio.lower:.2f} to {ratio.upper:.2f})."
        )
    return text if finding.status is None else f"{text} {_as_given(finding)}"


def _poor_ranking(finding: Finding, other: str) -> str:
    figures = finding.figures
    return (
        "Given one of them with the event and one without, it scores the first higher "
        f"{figures.auc:.0%} of the time. If differences in score meant as much as for {other}, "
        f"that would be {figures.possible_auc:.0%}."
    )


def _too_alike(finding: Finding, other: str) -> str:
    return (
        f"Their risk rises more steeply with the score than it says, and than it does for {other}."
    )


def _gap(finding: Finding, other: str) -> str:
    figures, sign = finding.figures, 1 if finding.is_higher else -1
    own, others = (harmed(finding, side) for side in (0, 1))
    gap, left = figures.difference.rescaled(sign), figures.left.rescaled(sign)
    text = (
        f"Here {own} {HARMS[finding.metric].share}, against {others} for {other}: a gap of "
        f"{'at least ' * any(figures.bounds)}{_points(gap.value)} points"
    )
    if gap.has_interval and not any(figures.bounds):
        text += f" (95% interval {_points(gap.lower)} to {_points(gap.upper)})"
    text += f".{_cause(finding)}"
    if finding.by_threshold:
        verb = "widen it to" if round(100 * left.value) > 100 * gap.upper else "leave"
        text += f" Correcting the score would {verb} about {100 * left.value:.0f} points."
    elif finding.by_score and left.upper < 0 and left.value < -gap.value / 5:
        text += f" Correcting the score would reverse it, to about {-100 * left.value:.0f} points."
    elif finding.by_score and max(left.upper, -left.value) < gap.value / 2:
        text += " Correcting the score would close most or all of it."
    return text


def harmed(finding: Finding, side: int) -> str:
    """The share of one side's cases that are missed, or of its others that are flagged."""
    metric, figures = METRICS[finding.metric], finding.figures
    bound = BOUNDS[-metric.better * figures.bounds[side]]
    return bound + percent(metric.harmed(figures.estimates[side]))


def _cause(finding: Finding) -> str:
    if finding.kind != "threshold":
        return ""
    if finding.is_unranked:
        return " The score ranks poorly on one side of this gap, which recalibrating cannot mend."
    return {
        (True, True): " Part of it is the score's error, and part comes from the groups' risks.",
        (True, False): " The score's error causes this, at least in part.",
        (False, True): " It arises from one threshold for groups whose risks differ, and the "
        "burden is real all the same.",
        (False, False): " The data cannot tell whether correcting the score would close it.",
    }[finding.by_score, finding.by_threshold]


def _points(gap: float) -> str:
    return f"{100 * gap:z,.1f}"


_EVIDENCE = {
    "off": _off,
    "relative": _relative,
    "poor_ranking": _poor_ranking,
    "too_alike": _too_alike,
    "gap": _gap,
}


def _size(finding: Finding, review: ReviewResult, vocabulary: Vocabulary) -> str:
    origin = "It was named in advance."
    if finding.source == "discovered" and review.options.holdout:
        origin = "A search found it; the rates are from those of them kept out of that search."
    elif finding.source == "discovered":
        origin = "A search found it, and the figures allow for that."
    if finding.pattern:
        return "A search found this."
    if math.isnan(finding.n):
        return origin
    if finding.is_rounded:
        origin += " Its figures are rounded, to protect small counts."
    group = "The first group" if finding.is_opposite else "The group"
    size = f"{group} has {'about ' * finding.is_rounded}{finding.n:,.0f} {vocabulary.noun}"
    size += " in the sample" * bool(review.weighting)
    figures, is_off = finding.figures, finding.claim == "off"
    if math.isfinite(affected := abs(figures.excess) if is_off else figures.affected):
        burden = f"{'more' if finding.is_higher else 'fewer'} events"
        if finding.kind == "threshold":
            burden = f"more {HARMS[finding.metric].name}"
        count = about(affected, review.options.min_count)
        size += f", with {count} {burden} than "
        size += "predicted" if is_off else "if it were like the comparison group"
        if review.weighting:
            size += f", in the population of {review.weighting[1]:,.0f} that the weights add up to"
    return f"{size}. {origin}"


def _step(statement: GroupFinding, vocabulary: Vocabulary) -> str:
    finding = statement.finding
    if statement.step == "check_columns":
        names = [vocabulary.label(name) for name in finding.suspects]
        return (
            f"First check that {series(names)} {'were' if names[1:] else 'was'} known when the "
            "score was given. If not, this says nothing about the model."
        )
    if finding.is_opposite:
        return (
            "Have the model corrected for both groups. Until then, do not take a low "
            "score as reassurance where it under-predicts, or treat on a high one alone where it "
            "over-predicts."
        )
    meanwhile = f" {_MEANWHILE[finding.is_higher]}" if finding.claim == "off" else ""
    return _STEPS[statement.step] + meanwhile
