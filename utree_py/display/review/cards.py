"""A finding, in words. Every number in them is one of the finding's own figures."""

import math
from dataclasses import dataclass

from utree_py.analysis.review.comparisons import LEVEL
from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.statements import GroupFinding, GroupStep
from utree_py.display.numbers import about
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital, percent
from utree_py.errors import series
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.metrics import HARMS, METRICS

_STEPS: dict[GroupStep, str] = {
    "correct_group": "Have the model corrected for this group, by its owner or by a local repair.",
    "correct_curve": "Have the model recalibrated, for everyone.",
    "correct_either": "Have the model corrected, and then check this group again.",
    "examine_site": "Ask what differs there: it may be care, coding or case mix.",
    "examine_its_sites": "Ask what differs at the sites that treat them: it may be care, coding or "
    "case mix. A correction for the group would be wrong elsewhere.",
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
_CAUSES = {
    "group": "The error is the group's own: no shared one explains it.",
    "curve": "The cause is an error that all patients with such scores share, and not the group.",
    "site": "It is a single site, so this need not be the score's fault.",
    "undecided": "The data cannot tell if the error is this group's own, or part of a wider one.",
}
_CAUSES_WITH_SITES = {
    "group": "The error is the group's own: it holds among patients of the same site.",
    "site": "The cause is where they are treated, and not the group: within sites, most or all of "
    "the difference goes.",
    "undecided": "The data cannot tell if the error is this group's own, that of its sites, or "
    "part of a wider one.",
}
_PARTS = {
    "trend": "It is the clearest part of an error that changes steadily with {}.",
    "levels": "It is the clearest part of an error that differs from one {} to another.",
    "agreement": "It is the clearest part of an error that depends on the combination of {}.",
}
_GROSS = 50  # beyond so many times the prediction, a ratio says less than the two risks do


@dataclass(frozen=True)
class FindingCard:
    """`label` says in words what the `tone` does in colour."""

    tone: str
    label: str
    heading: str
    evidence: str
    size: str
    next_step: str

    @property
    def body(self) -> str:
        return f"{self.evidence} {self.size}".strip()


def card(statement: GroupFinding, review: ReviewResult, vocabulary: Vocabulary) -> FindingCard:
    finding = statement.finding
    evidence = [_evidence(finding, review, vocabulary), _explanation(finding, vocabulary)]
    if other := statement.opposite:
        evidence.append(
            f"The same error {_VERBS[other.is_higher]} risk for {vocabulary.who(other.who)}."
        )
        evidence.append(_records(other, review, vocabulary))
    return FindingCard(
        "concern" if finding.fault else "caution",
        "Fault" if finding.fault else "To decide" if finding.kind == "threshold" else "To check",
        heading(finding, vocabulary),
        " ".join(filter(None, evidence)),
        _size(finding, review, vocabulary),
        _step(statement, vocabulary),
    )


def _evidence(finding: Finding, review: ReviewResult, vocabulary: Vocabulary) -> str:
    other = vocabulary.comparator(finding.who, finding.comparator)
    if finding.claim == "pattern":
        way = "higher" if finding.is_higher else "lower"
        return (
            f"At the same score, risk seems {way} among {vocabulary.who(finding.who)}, though "
            "that group alone is not confirmed."
        )
    records = _records(finding, review, vocabulary)
    if finding.is_withheld:
        which = "other figures" if records else "figures"
        text = (
            f"The {which} are withheld, as they could reveal a count under "
            f"{review.options.min_count}.{_tolerance(finding)}{_cause(finding)}"
        )
        if finding.claim != "off":
            text = f"This is confirmed against {other}. {text}"
    elif finding.claim == "off":
        text = _estimate(finding, review) + _tolerance(finding) + _others(finding, other)
    elif finding.claim == "relative":
        text = _relative(finding, other)
        if finding.status:
            records = " ".join(filter(None, [records, _estimate(finding, review)]))
    else:
        text = _EVIDENCE[finding.claim](finding, other)
    return f"{records} {text}".strip()


def _explanation(finding: Finding, vocabulary: Vocabulary) -> str:
    if finding.sites and finding.cause == "site" and not finding.suspects:
        return _CAUSES_WITH_SITES["site"]
    if finding.kind == "threshold" or finding.pattern or finding.suspects:
        return ""
    if part := finding.part_of:
        return _PARTS[part.kind].format(series([vocabulary.label(x) for x in part.columns]))
    if finding.sites and finding.cause != "curve":
        return _CAUSES_WITH_SITES[finding.cause]
    is_implied = finding.cause == "group" and finding.claim != "off"
    return "" if is_implied else _CAUSES[finding.cause]


def heading(finding: Finding, vocabulary: Vocabulary) -> str:
    who = vocabulary.who(finding.who)
    if finding.pattern:
        names = series([vocabulary.label(name) for name in finding.pattern.columns])
        return _PATTERNS[finding.pattern.kind].format(names)
    if finding.claim == "gap":
        return f"{HARMS[finding.metric].heading} among {who}"
    off = f"The model {_VERBS[finding.is_higher]} risk for {who}"
    if finding.cause == "curve":
        is_by_score = tuple(finding.who.columns) == (vocabulary.score,)
        return off if is_by_score else f"{off}, by an error that others share"
    if finding.sites and finding.cause == "site" and finding.claim == "off":
        return f"{off}, through the sites that treat them"
    way = "higher" if finding.is_higher else "lower"
    if finding.claim == "relative" and finding.sites == "within":
        return f"Within a site, the same score means a {way} risk for {who}"
    if finding.claim == "relative" and finding.as_given:  # else someone might shift their scores
        return (
            f"The model {_VERBS[finding.as_given > 0]} risk for {who}, though less than for others"
        )
    if finding.is_opposite:
        other = vocabulary.comparator(finding.who, finding.comparator)
        off += f", and {_VERBS[not finding.is_higher]} it for {other}"
    return {
        "off": off,
        "relative": f"The same score means a {way} risk for {who}",
        "poor_ranking": f"The score says less than it claims about {who}",
        "too_alike": f"Predicted risks are too alike among {who}",
    }[finding.claim]


def in_brief(finding: Finding, review: ReviewResult, vocabulary: Vocabulary) -> str:
    """What follows its heading where it has no card."""
    doubt = f", if {_were_known(finding, vocabulary)}" if finding.suspects else ""
    return _chief_figure(finding, review) + doubt


def _were_known(finding: Finding, vocabulary: Vocabulary) -> str:
    names = [vocabulary.label(name) for name in finding.suspects]
    return f"{series(names)} {'were' if names[1:] else 'was'} known when the score was given"


def _chief_figure(finding: Finding, review: ReviewResult) -> str:
    figures = finding.figures
    if finding.claim == "off" and _is_plain(review) and math.isfinite(figures.events):
        roughly = "about " if finding.is_rounded else ""
        seen, predicted = (
            percent(x / finding.n) for x in (figures.events, figures.expected_events)
        )
        return f" ({roughly}{seen} observed, {predicted} predicted)"
    if finding.claim == "off" and figures.oe.value < _GROSS:
        return f" (an estimated {hundreds(figures.oe.value)} events per 100 predicted)"
    if finding.claim == "relative" and figures.odds_ratio.has_interval:
        return f" ({figures.odds_ratio.value:.2f} times the odds)"
    if finding.claim == "gap" and all(map(math.isfinite, figures.estimates)):
        return f" ({harmed(finding, 0)} against {harmed(finding, 1)}{_brief_cause(finding)})"
    return ""


def _brief_cause(gap: Finding) -> str:
    if gap.is_unranked:
        return ", where the score ranks poorly on one side"
    if gap.by_score:
        return ", at least in part through the score's error"
    return ", through one threshold for different risks" if gap.by_threshold else ""


def hundreds(ratio: float) -> str:
    return f"{100 * ratio:z,.0f}"


def basis(has_risks: bool) -> str:
    return "predicted" if has_risks else "expected at its scores"


def ratio_in_words(ratio: Estimate, interval: str | None = None, has_risks: bool = True) -> str:
    """Observed/expected, unless it is gross. Its `interval` is given if it has such a name."""
    if not ratio.value < _GROSS:
        return ""
    text = f"{hundreds(ratio.value)} events for every 100 {basis(has_risks)}"
    if interval and ratio.has_interval and ratio.upper < math.inf:
        text += f" ({interval} {hundreds(ratio.lower)} to {hundreds(ratio.upper)})"
    return text


def per_hundred(ratio: Estimate, interval: str = "interval") -> str:
    """Observed/expected as a clause that follows the two risks, if it adds anything to them."""
    return f": {text}" if (text := ratio_in_words(ratio, interval)) else ""


def _records(finding: Finding, review: ReviewResult, vocabulary: Vocabulary) -> str:
    """The counts as anyone would find them in the table."""
    figures, options = finding.figures, review.options
    roughly = "about " if finding.is_rounded or math.isnan(figures.events) else ""
    if finding.metric != LEVEL or math.isnan(finding.n):
        return ""
    these = "the first group's" if finding.is_opposite else "these"
    these += f" {_patients(finding, review, vocabulary)}"
    is_plain = _is_plain(review)
    predicted = f", where the model predicted {roughly}{_count(figures.expected_events)}"
    if math.isnan(figures.expected_events) or not is_plain:
        predicted = ""
    if math.isnan(figures.events):
        return (
            f"Of {these}, fewer than {options.min_count} had the event{predicted}."
            if predicted
            else ""
        )
    text = f"Of {these}, {roughly}{figures.events:,.0f} had the event"
    if options.time is not None:
        text += " while they were followed"
    if options.treatment is not None:
        text += ", not counting any who were treated"
    if is_plain:
        text += f" ({percent(figures.events / finding.n)})"
    if predicted and not review.options.holdout:
        predicted += f" ({percent(figures.predicted)})"
    return f"{text}{predicted}."


def _is_plain(review: ReviewResult) -> bool:
    """Whether the events in the records can be set beside the predicted ones."""
    return not (review.options.is_adjusted or review.weighting)


def _patients(finding: Finding, review: ReviewResult, vocabulary: Vocabulary) -> str:
    text = f"{'about ' if finding.is_rounded else ''}{finding.n:,.0f} {vocabulary.noun}"
    return f"{text} in the sample" if review.weighting else text


def _count(events: float) -> str:
    return f"{events:,.0f}" if events >= 9.95 else f"{events:.1f}"


def _estimate(finding: Finding, review: ReviewResult) -> str:
    """Observed/expected, and whatever makes it differ from that of the counts."""
    figures, options = finding.figures, review.options
    is_searched = finding.source == "discovered"
    allowances = {
        "the weights": review.weighting,
        "treatment": options.treatment,
        "early ends of follow-up": options.time,
        "the search": is_searched and not options.holdout,
    }
    allowed = [name for name, is_needed in allowances.items() if is_needed]
    ratio, risk = per_hundred(figures.oe), percent(figures.observed)
    if math.isnan(figures.observed):
        return ""
    if not (allowed or is_searched):
        return f"That is {ratio.removeprefix(': ')}." if ratio else ""
    if allowed == ["the search"] and not math.isnan(figures.events):
        return f"Allowing for the search, our estimate is {risk}{ratio}."
    among = ["among those kept out of the search"] if is_searched and options.holdout else []
    opening = capital(
        " and ".join([*among, *([f"allowing for {series(allowed)}"] if allowed else [])])
    )
    return (
        f"{opening}, our estimate is {risk}, against {percent(figures.predicted)} predicted{ratio}."
    )


def _tolerance(finding: Finding) -> str:
    if finding.claim != "off":
        return ""
    if finding.beyond_tolerance:
        return " This is beyond the accepted error."
    return " This may still be within the accepted error."


def _others(finding: Finding, other: str) -> str:
    if finding.cause == "curve" or not (ratio := finding.figures.other_oe) < _GROSS:
        return ""
    odds, is_gross = finding.figures.odds_ratio, not finding.figures.oe.value < _GROSS
    if odds.excludes(1) and (odds.value > 1) == finding.is_higher and not is_gross:
        return f" {_relative(finding, other)}"
    verdict = _OTHERS.get(finding.other_status or "", "")
    if finding.other_holds_failure:
        verdict = ", including those in other findings"
    return f" For {other}, there are {hundreds(ratio)} per 100{verdict}."


def _relative(finding: Finding, other: str) -> str:
    ratio = finding.figures.odds_ratio
    same = "At the same score" + (" and site" if finding.sites == "within" else "")
    if ratio.has_interval:
        return (
            f"{same}, their odds of the event are {ratio.value:.2f} times those of "
            f"{other} (95% interval {ratio.lower:.2f} to {ratio.upper:.2f})."
        )
    place = "above" if finding.is_higher else "below"
    return f"{same}, their risk is {place} that of {other}."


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
        f"{'at least ' if any(figures.bounds) else ''}{_points(gap.value)} points"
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
    "poor_ranking": _poor_ranking,
    "too_alike": _too_alike,
    "gap": _gap,
}


def _size(finding: Finding, review: ReviewResult, vocabulary: Vocabulary) -> str:
    """How many it affects, and where the finding came from."""
    if finding.pattern:
        return "A search found this."
    figures, options, parts = finding.figures, review.options, []
    is_counted = bool(_records(finding, review, vocabulary))
    affected = abs(figures.excess) if finding.claim == "off" else figures.affected
    if math.isfinite(affected) and not (
        is_counted and finding.claim == "off" and not review.weighting
    ):
        burden = f"{'more' if finding.is_higher else 'fewer'} events"
        if finding.kind == "threshold":
            burden = f"more {HARMS[finding.metric].name}"
        other = "predicted" if finding.claim == "off" else "if it were like the comparison group"
        parts.append(f"{about(affected, options.min_count)} {burden} than {other}")
        if review.weighting:
            parts[0] += (
                f", in the population of {review.weighting[1]:,.0f} that the weights add up to"
            )
    if not (is_counted or math.isnan(finding.n)):
        parts.insert(0, _patients(finding, review, vocabulary))
    text = f"The group has {', with '.join(parts)}. " if parts else ""
    if finding.source == "named":
        text += "It was named in advance."
    elif finding.is_withheld:
        text += "A search found it."
    elif finding.claim != "off" and options.holdout:
        text += "A search found it; the rates are from those of them kept out of that search."
    elif finding.claim != "off":
        text += "A search found it, and the estimates allow for that."
    if finding.is_rounded:
        what = "Its size is" if finding.is_withheld else "Its figures are"
        text += f" {what} rounded, to protect small counts."
    return text.strip()


def _step(statement: GroupFinding, vocabulary: Vocabulary) -> str:
    finding = statement.finding
    if statement.step == "check_data":
        return "Settle the doubt about the data, above, before acting on this."
    if statement.step == "check_columns":
        return (
            f"First check that {_were_known(finding, vocabulary)}. If not, this says nothing "
            "about the model."
        )
    if finding.is_opposite and finding.cause != "site":
        return (
            "Have the model corrected for both groups. Until then, do not take a low "
            "score as reassurance where it under-predicts, or treat on a high one alone where it "
            "over-predicts."
        )
    if finding.claim == "relative" and finding.as_given and not finding.sites:
        wrong_way = "lower" if finding.as_given > 0 else "raise"
        return (
            f"Do not {wrong_way} their scores. Have the model corrected, allowing for this group."
        )
    meanwhile = f" {_MEANWHILE[finding.is_higher]}" if finding.claim == "off" else ""
    return _STEPS[statement.step] + meanwhile
