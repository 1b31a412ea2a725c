"""Page one of a review, in words."""

import math
from dataclasses import dataclass

from utree_py.analysis.estimation import caveats
from utree_py.analysis.review.attention import cannot_rank, suspects
from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.pipeline import LEAST_EVENTS, ReviewResult
from utree_py.cohort.notices import unit_name
from utree_py.display.numbers import about, number
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital, percent, series
from utree_py.errors import counted
from utree_py.statistics.metrics import HARMS, METRICS

_MOST_FINDINGS, _MOST_NAMES = 4, 6
_LINE, _LINES = 88, 42  # what an A4 page holds, in characters and lines, beside its headings
_INPUT_DOUBTS = {  # by the code of a notice
    "horizon_unit": "Check that the horizon is in the unit of the follow-up times: the model's "
    "risks would be about right in another unit.",
    "departs_from_unadjusted": "Check that no column was filled in after the score was given: "
    "allowing for early ends of follow-up changed the risk more than is plausible.",
}
_PARTLY_MODELLED = "part of the estimate rests on a model, and its interval allows for that"


@dataclass(frozen=True)
class Card:
    heading: str
    evidence: str
    size: str
    next_step: str


@dataclass(frozen=True)
class FirstPage:
    """`tone` is that of the headline. `standing` pairs each status with its groups, in words."""

    headline: str
    tone: str
    whole: list[str]
    next_step: str
    cards: list[Card]
    more: list[str]
    standing: list[tuple[str, str, str]]


def first_page(review: ReviewResult, vocabulary: Vocabulary) -> FirstPage:
    worse = [x for x in review.findings if x.confirmed and x.worse]
    distinct = [x for x in worse if not x.is_repeat] or worse
    distinct.sort(key=lambda x: x.is_withheld)
    metrics = dict.fromkeys(x.metric for x in distinct)
    leading = [next(x for x in distinct if x.metric == metric) for metric in metrics]
    chosen = [*leading, *(x for x in distinct if not any(x is y for y in leading))][:_MOST_FINDINGS]
    headline, tone = _headline(review, bool(worse))
    step, codes = "", {notice.code for notice in review.notices}
    if codes & _INPUT_DOUBTS.keys():
        headline, tone = "The data need checking before the model can be judged.", "undecided"
    caveat = review.groups[0].caveat
    if doubted := [text for code, text in _INPUT_DOUBTS.items() if code in codes]:
        step = " ".join(doubted)
    elif cannot_rank(review):
        step = "Do not use the model until its owner has checked that the score is the right one."
    elif review.status == "off":
        step = "Have the model recalibrated for this population before its risks are relied on."
    elif review.status == "undecided" and codes & {"weights_like_counts", "unequal_weights"}:
        step = "Check the weights, as the notice about them says."
    elif review.status == "undecided" and not worse:
        step = (
            caveats.remedy(caveat)
            if caveat
            else "Review the model again when there are more patients."
        )
    while True:
        page = FirstPage(
            headline=headline,
            tone=tone,
            whole=_whole(review, vocabulary),
            next_step=step,
            cards=[_card(review, vocabulary, x) for x in distinct if any(x is y for y in chosen)],
            more=_more(review, len(chosen)),
            standing=_standing(review, vocabulary),
        )
        if len(chosen) <= 1 or _lines(page) <= _LINES:
            return page
        chosen.pop()


def _lines(page: FirstPage) -> int:
    """About how many lines the page takes. Bold text is a fifth wider, and a card has margins."""
    bold = [page.headline, *(card.heading for card in page.cards)]
    texts = [
        " ".join(page.whole),
        page.next_step,
        *page.more,
        *(" ".join(x) for x in page.standing),
    ]
    texts += [x for card in page.cards for x in (card.evidence + card.size, card.next_step)]
    lengths = [*map(len, texts), *(1.2 * len(text) for text in bold)]
    return sum(math.ceil(length / _LINE) for length in lengths) + 2 * len(page.cards)


def _headline(review: ReviewResult, has_worse: bool) -> tuple[str, str]:
    also = ", and some groups fare worse than others." if has_worse else "."
    if cannot_rank(review):
        return f"The model ranks patients little better than chance, or worse{also}", "off"
    if review.status == "off":
        return f"The model's risks are wrong for patients as a whole{also}", "off"
    if has_worse:
        return "The model serves some groups of patients worse than others.", "off"
    if any(group.status == "off" for group in review.groups[1:]):
        return "The model's risks are off in at least one named group.", "off"
    if not review.checks:
        return "This review cannot show whether the model serves all groups alike.", "undecided"
    none = "no group is confirmed to fare worse than others."
    if review.status == "adequate":
        return f"The model's risks are adequate as a whole, and {none}", "adequate"
    if review.status is None:
        return none.capitalize(), "undecided"
    return f"The data cannot tell if the model's risks are adequate; {none}", "undecided"


def _whole(review: ReviewResult, vocabulary: Vocabulary) -> list[str]:
    everyone, options = review.groups[0], review.options
    values = everyone.values
    if "observed" not in values or everyone.n is None:
        return [
            f"Figures are withheld: fewer than {options.min_count} patients had the event, or "
            "lacked it."
        ]
    size = f"{everyone.n:,} {vocabulary.noun}"
    if review.n_clusters is not None:
        size += f" of {counted(review.n_clusters, unit_name(options.cluster))}"
    if review.weighting:
        size += f" (effectively {review.weighting[0]:,.0f} after weighting)"
    meaning = review.evaluated.outcome.meaning
    observed = f"the {f'estimated {meaning}' if meaning else 'observed risk'}"
    text = f"Among {size}, {observed} is {percent(values['observed'].value)}"
    if ratio := values.get("oe"):
        text += (
            f" and the model predicts {percent(values['expected'].value)}: that is "
            f"{_hundreds(ratio.value)} events for every 100 predicted"
        )
        if not math.isnan(ratio.lower):
            text += f" (95% interval {_hundreds(ratio.lower)} to {_hundreds(ratio.upper)})"
    lines = [f"{text}."]
    slope, (low, high) = values.get("slope"), options.tolerance
    if slope and slope.upper < 1 and slope.value < low:
        lines.append(
            "Its predictions are too spread out: high risks too high, or low ones too low."
        )
    elif slope and slope.lower > 1 and slope.value > high:
        lines.append("Its predictions are too alike: high risks too low, or low ones too high.")
    if not math.isnan(values["auc"].lower):
        lines.append(
            "Given one patient with the event and one without, it scores the first higher "
            f"{values['auc'].value:.0%} of the time."
        )
    if review.status is None:
        lines.append("Its scores are not probabilities, so whether they are right is not judged.")
    if HARMS.keys() <= values.keys():
        lines.append(
            f"Flagging scores {'of at least' if options.inclusive else 'above'} "
            f"{options.threshold:g} misses {1 - values['tpr'].value:.0%} of cases, and raises a "
            f"false alarm for {values['fpr'].value:.0%} of the others."
        )
    return lines


def _hundreds(ratio: float) -> str:
    return f"{100 * ratio:z,.0f}"


def _card(review: ReviewResult, vocabulary: Vocabulary, finding: Finding) -> Card:
    who, other = vocabulary.who(finding.who), vocabulary.comparator(finding.who, finding.comparator)
    size = "" if math.isnan(finding.n) else f"The group has {finding.n:,.0f} {vocabulary.noun}"
    size += " in the sample" * bool(size and review.weighting)
    origin = "It was named in advance."
    if finding.source == "discovered":
        origin = "A search found it; the rates are from patients kept out of that search."
    if finding.is_withheld:
        harm = HARMS.get(finding.metric)
        return Card(
            f"{harm.heading if harm else 'Predicted risks are less accurate'} among {who}",
            f"This is confirmed against {other}. The figures are withheld, as they could reveal a "
            f"count under {review.options.min_count}.",
            f"{size}. {origin}" if size else origin,
            "Ask the analyst for the figures, in confidence.",
        )
    describe = _calibration if finding.metric == "oe" else _flagging
    heading, evidence, burden, step = describe(review, finding, who, other)
    count = about(finding.affected, review.options.min_count)
    size = f"{size}, with {count} {burden}"
    if review.weighting:
        size += f", in the population of {review.weighting[1]:,.0f} that the weights add up to"
    if names := [vocabulary.label(name) for name in suspects(review, finding)]:
        step = (
            f"First check that {series(names)} {'were' if names[1:] else 'was'} known when the "
            "score was given. If not, this says nothing about the model."
        )
    return Card(heading, evidence, f"{size}. {origin}", step)


def _calibration(review: ReviewResult, finding: Finding, who: str, other: str) -> tuple[str, ...]:
    is_higher, (own, others) = finding.difference[0] > 0, map(_hundreds, finding.estimates)
    verb = "under-predicts" if is_higher else "over-predicts"
    is_plain = finding.status == "off" and is_higher == (finding.observed > finding.expected)
    heading = f"The model {verb} risk for {who}"
    step = "Ask the model's owner to correct it. Until then, " + (
        "do not take a low score as reassurance for this group."
        if is_higher
        else "check that a high score alone does not lead to treatment in this group."
    )
    if not is_plain:
        heading = f"Relative to others, the model rates risk too {'low' if is_higher else 'high'} "
        heading += f"for {who}"
        step = "Ask the model's owner to look into it, and to include this group in any update."
    after = "After correcting the model's overall error, there" if review.line else "There"
    evidence = (
        f"The model predicts {percent(finding.expected)}, and their risk is "
        f"{percent(finding.observed)}. {after} are {own} events for every 100 predicted, against "
        f"{others} for {other}{_gap(finding, '')}."
    )
    burden = f"{'more' if is_higher else 'fewer'} events than if it were like that comparison group"
    return heading, evidence, burden, step


def _flagging(review: ReviewResult, finding: Finding, who: str, other: str) -> tuple[str, ...]:
    harm, gap = HARMS[finding.metric], _gap(finding, " points")
    own, others = (percent(METRICS[finding.metric].harmed(x)) for x in finding.estimates)
    heading, burden = f"{harm.heading} among {who}", f"more {harm.name}"
    evidence = f"Here {own} {harm.share}, against {others} for {other}{gap}."
    perfect = 100 * finding.perfect * math.copysign(1, finding.difference[0])
    step = "Ask the model's owner why, and decide how to protect this group meanwhile."
    if finding.is_explained:
        evidence += (
            " A perfect model would show such a gap too, because the groups' risks differ; the "
            "burden on this group is real all the same."
        )
        step = "Decide whether this threshold is acceptable for this group."
    elif perfect >= 1:
        evidence += f" Of that, a perfect model would show about {perfect:.0f} points too."
    elif not math.isnan(perfect):
        evidence += " A perfect model would not show this gap."
    return heading, evidence, f"{burden} than at the comparison group's rate", step


def _gap(finding: Finding, unit: str) -> str:
    sign = 100 * math.copysign(1, finding.difference[0])
    size, *limits = (sign * x for x in finding.difference)
    digits = int(size < 10)
    interval = f", 95% interval {min(limits):z,.{digits}f} to {max(limits):z,.{digits}f}"
    return f" (a gap of {size:,.{digits}f}{unit}{'' if math.isnan(limits[0]) else interval})"


def _more(review: ReviewResult, n_shown: int) -> list[str]:
    lines = []
    if rest := sum(x.confirmed for x in review.findings) - n_shown:
        kinds = (
            "overlap with those above, rank below them, or show a group that is not worse served"
        )
        if not n_shown:
            kinds = "lie within the accepted error, or show a group faring better"
        further = "further confirmed difference" if n_shown else "confirmed difference"
        lines.append(f"The table of findings lists {counted(rest, further)}. These {kinds}.")
    if not review.covariates:
        lines.append("No other characteristics were given, so no search for groups was made.")
    elif not review.checks:
        units = f"{unit_name(review.options.cluster or 'id')}s"
        untreated = " among the untreated" * (review.options.treatment is not None)
        lines.append(
            f"The cohort is too small to search for further groups and confirm them: that takes "
            f"{LEAST_EVENTS} {units} with the event{untreated}, and as many without."
        )
    elif not any(x.confirmed and x.source == "discovered" for x in review.findings):
        lines.append(
            f"A search of {counted(len(review.covariates), 'characteristic')}, alone and in pairs, "
            f"confirmed no further group. It can miss a small group or a modest error."
        )
    return lines


def _standing(review: ReviewResult, vocabulary: Vocabulary) -> list[tuple[str, str, str]]:
    titles = {"off": "Shown to be off", "adequate": "Shown to be adequate"}
    if any(notice.code in _INPUT_DOUBTS for notice in review.notices):
        titles = {status: f"If the data are right, {status}" for status in titles}
    titles["undecided"] = "The data cannot tell if adequate"
    listed: dict[tuple[str, str, str], list[str]] = {(*x, ""): [] for x in titles.items()}
    for group in sorted(review.groups, key=lambda group: len(group.columns) > 1):
        name = "patients as a whole" if group is review.groups[0] else vocabulary.short(group.who)
        if group.caveat and group.status in (None, "undecided"):
            caveat = group.caveat
            reason = caveats.reason(caveat) if caveat.is_decisive else _PARTLY_MODELLED
            title = "Cannot be judged" if caveat.is_decisive else titles["undecided"]
            key = "undecided", title, f" {capital(reason)}. {caveats.remedy(caveat)}"
            listed.setdefault(key, []).append(name)
        elif group.status:
            listed[group.status, titles[group.status], ""].append(name)
    found = []
    for (status, title, reason), names in listed.items():
        if names:
            names = [x if len(x) <= _LINE else f"{x[:40]}…{x[-40:]}" for x in names]
            most = _MOST_NAMES if sum(map(len, names[:_MOST_NAMES])) < 2 * _LINE else 3
            found.append((status, title, f"{series(names, most, '; ')}.{reason}"))
    return found


def tolerance_text(review: ReviewResult) -> str:
    low, high = map(_hundreds, review.options.tolerance)
    return (
        f"Adequate means clearly between {low} and {high} events for every 100 predicted. Off "
        "means clearly not 100, and estimated outside that range. Patients as a whole are also "
        "judged on whether the predictions are too spread out or too alike."
    )


def estimate_cell(finding: Finding, side: int) -> str:
    return "withheld" if finding.is_withheld else number(finding.metric, finding.estimates[side])
