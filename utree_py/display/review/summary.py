"""Page one of a review: each statement in words, and as many findings in full as fit."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from utree_py.analysis.estimation import caveats
from utree_py.analysis.review import search
from utree_py.analysis.review.held_out import trees
from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.risks.bounds import RuledOut
from utree_py.analysis.review.statements import (
    AcrossSites,
    Advice,
    Bounds,
    Confined,
    GroupFinding,
    LeftOut,
    OverallFlags,
    OverallRanking,
    OverallRisk,
    OverallShape,
    SearchResult,
    Standing,
    Statement,
    Step,
    Unlisted,
    Verdict,
)
from utree_py.cohort.notices import unit_name
from utree_py.display.changes import words
from utree_py.display.review.cards import (
    FindingCard,
    basis,
    card,
    heading,
    hundreds,
    in_brief,
    per_hundred,
)
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.sites import words as site_words
from utree_py.display.wording import capital, percent
from utree_py.errors import counted, series

MOST_FIGURE_ROWS = 6
_MOST_CARDS, _MOST_NAMES = 4, 6
_LINE, _LINES = 110, 45  # what an A4 page holds beside its headings, notes and decision
_FIGURE_LINES, _ROW_LINES, _CHANGE_LINES = 7, 2, 7
_NO_GROUP = "no group is confirmed to be scored worse than others."
HEADLINES: dict[Verdict, tuple[str, str]] = {
    "check_data": ("The data need checking before the model can be judged.", "caution"),
    "cannot_rank": ("The model ranks patients little better than chance, or worse.", "off"),
    "wrong_for_all": ("The model's risks are wrong for patients as a whole.", "off"),
    "wrong_for_all_and_groups": (
        "The model's risks are wrong for patients as a whole, and differently so for some groups.",
        "off",
    ),
    "wrong_for_groups": ("The model's risks are wrong for some groups of patients.", "off"),
    "unequal_meaning": ("The score does not mean the same for all groups of patients.", "off"),
    "check_columns": (
        "The model seems to fail for some groups, but the data need checking first.",
        "caution",
    ),
    "too_good": ("The model ranks patients so well that the data need checking first.", "caution"),
    "ranks_poorly": ("The model ranks patients too poorly to be of much use.", "caution"),
    "site_differs": (
        "The score is not shown to be at fault, but it is wrong in some places.",
        "caution",
    ),
    "slightly_wrong": (
        "The model's risks are somewhat wrong, though perhaps within the accepted error.",
        "caution",
    ),
    "threshold_gaps": (
        "The score is not shown to be at fault, but its threshold burdens some groups more.",
        "caution",
    ),
    "not_searched": (
        "This review cannot show whether the model serves all groups alike.",
        "undecided",
    ),
    "adequate": (f"The model's risks are adequate as a whole, and {_NO_GROUP}", "adequate"),
    "no_difference": (capital(_NO_GROUP), "undecided"),
    "undecided": (
        f"The data cannot tell if the model's risks are adequate; {_NO_GROUP}",
        "undecided",
    ),
}
STEPS: dict[Step, str] = {
    "check_horizon": "Check that the horizon is in the unit of the follow-up times: the model's "
    "risks would be about right in another unit.",
    "check_later_columns": "Check that no column was filled in after the score was given: "
    "allowing for early ends of follow-up changed the risk more than is plausible.",
    "adjust_for_score": "Add the score to the confounders, as the notice says: treatment or "
    "censoring depends on it, and the observed risk does not yet allow for that.",
    "check_repeats": "Remove the rows that repeat others, or name the patient's column as the "
    "cluster: copies make chance look like a finding.",
    "check_dropped": "Fill in the missing values: the rows that were dropped for them differ in "
    "their outcome, which biases every risk.",
    "check_score": "Do not use the model until its owner has checked that the score is the right "
    "one.",
    "check_leakage": "Check that nothing known only after the outcome leaked into the score, and "
    "that the model was not trained on these patients.",
    "weigh_ranking": "Decide whether a score that tells so little should guide anyone's care.",
    "recalibrate": "Have the model recalibrated for this population before its risks are "
    "relied on.",
    "examine_groups": "Do not rely on its risks in the groups that are shown to be off, below.",
    "examine_sites": site_words.STEP,
    "spare_sound_sites": "Most sites do not share this error, so do not recalibrate for everyone. "
    "Ask what differs at those that have it.",
    "check_weights": "Check the weights, as the notice about them says.",
    "name_groups": "Name some groups, or give characteristics to search, and review it again.",
    "more_patients": "Review the model again when there are more patients.",
}
LABELS = {
    "off": "Red: fault found",
    "caution": "Amber: needs a decision",
    "adequate": "Green: no fault found",
    "undecided": "Grey: cannot tell",
}
"""The verdict in words, by its tone."""
_RANKINGS = {
    "poor": " That is too poor to be of much use: a coin scores 50%.",
    "too_good": " That is too good to be true of nearly any honest prediction.",
}
_TITLES = {
    "off": "Shown to be off",
    "adequate": "Shown to be adequate",
    "undecided": "The data cannot tell if adequate",
}
_PARTLY_MODELLED = "part of the estimate rests on a model, and its interval allows for that"


@dataclass(frozen=True)
class FirstPage:
    """`tone` is that of the headline. `standing` pairs each status with its groups, in words."""

    headline: str
    tone: str
    whole: list[str]
    next_step: str
    cards: list[FindingCard]
    more: list[str]
    standing: list[tuple[str, str, str]]
    change: words.ChangeSummary | None
    """The comparison with a baseline. It leads the page, and takes the figure's place."""
    figure_rows: int

    @property
    def has_figure(self) -> bool:
        """Otherwise it goes with the named groups."""
        return self.figure_rows > 0

    @property
    def label(self) -> str:
        return LABELS[self.tone]


def first_page(review: ReviewResult, vocabulary: Vocabulary) -> FirstPage:
    statements = review.page.statements

    def said(*kinds: type) -> list[str]:
        return [sentence(x, review, vocabulary) for x in statements if isinstance(x, kinds)]

    findings = [x for x in statements if isinstance(x, GroupFinding)]
    of_whole = OverallRisk, Confined, OverallShape, OverallRanking, OverallFlags
    limits = LeftOut, Bounds, AcrossSites
    placed = (*of_whole, *limits, Advice, GroupFinding, Standing)
    others = [sentence(x, review, vocabulary) for x in statements if not isinstance(x, placed)]
    withheld = (
        f"Figures are withheld: fewer than {review.options.min_count} patients had the event, or "
        "lacked it."
    )
    whole = (said(*of_whole) or [withheld]) + said(*limits)
    change = change_summary(review, vocabulary)
    drawn = {x.who for x in review.groups} | {x.who for x in review.findings if x.on_page_one}
    rows = 0 if change else min(len(drawn), MOST_FIGURE_ROWS)
    priorities = sorted(x.priority for x in findings)

    def laid_out(n_cards: int, figure_rows: int) -> FirstPage:
        told = priorities[:n_cards]
        brief = [x for x in findings if x.priority not in told]
        return FirstPage(
            *HEADLINES[review.page.verdict],
            whole=whole,
            next_step=" ".join(said(Advice)),
            cards=[card(x, review, vocabulary) for x in findings if x.priority in told],
            more=[*_in_brief(brief, review, vocabulary), *others],
            standing=[
                _standing(x, review, vocabulary) for x in statements if isinstance(x, Standing)
            ],
            change=change,
            figure_rows=figure_rows,
        )

    counts = range(_MOST_CARDS, 0, -1)  # the figure gives way to the first finding alone
    pages = (laid_out(n_cards, own) for own in (rows, 0) for n_cards in counts)
    return next((x for x in pages if _lines(x) <= _LINES), None) or laid_out(0 if change else 1, 0)


def names_of(review: ReviewResult) -> words.Names:
    if review.repair_of is None:
        return words.Names()
    return words.Names.of_repair(review.repair_of == "points")


def change_summary(review: ReviewResult, vocabulary: Vocabulary) -> words.ChangeSummary | None:
    if review.changes is None:
        return None
    found = words.summary(review.changes, vocabulary, names_of(review))
    is_doubted = any(x.code in ("reversed_score", "stray_points") for x in review.notices)
    if not (is_doubted or review.page.verdict == "check_data"):
        return found
    return words.ChangeSummary(
        f"If the data are right: {found.headline}", "caution", found.paragraphs
    )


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
    if page.change:
        bold, texts = [*bold, page.change.headline], [*texts, *page.change.paragraphs]
    lengths = [*map(len, texts), *(1.2 * len(text) for text in bold)]
    lines = sum(math.ceil(length / _LINE) for length in lengths) + 2 * len(page.cards)
    lines += math.ceil((len(page.more) + len(page.standing)) / 3)
    if page.change:
        return lines + _CHANGE_LINES
    return lines + (_FIGURE_LINES + _ROW_LINES * page.figure_rows if page.has_figure else 0)


def sentence(statement: Statement, review: ReviewResult, vocabulary: Vocabulary) -> str:
    options = review.options
    match statement:
        case OverallRisk():
            return _overall_risk(statement, review, vocabulary)
        case Confined(rest):
            verdict = "it is adequate" if rest == "adequate" else "it is not shown to be off"
            return f"Apart from the patients in the findings below, {verdict}."
        case OverallShape():
            return _shape(statement)
        case AcrossSites():
            assert review.sites is not None
            new = site_words.new_site_text(review.sites, options.tolerance, bool(review.status))
            return f"{new} {site_words.standing_out_text(review.sites)}".strip()
        case Bounds(limits):
            return _bounds(limits, review)
        case OverallRanking(auc, ranking):
            return (
                "Given one patient with the event and one without, it scores the first higher "
                f"{auc:.0%} of the time, counting ties as half.{_RANKINGS.get(ranking, '')}"
            )
        case LeftOut(rate, could_explain):
            return (
                f"For a missing value, {rate.share:.0%} of {vocabulary.who(rate.who)} were left "
                f"out, against {rate.others:.0%} of the others. "
                + (
                    "That alone could explain the finding about them."
                    if could_explain
                    else "So this review says little or nothing about them."
                )
            )
        case OverallFlags(missed, false_alarms, alerts):
            load = ""
            if alerts:
                load = (
                    f" That is {100 * alerts[0]:.{int(alerts[0] < 0.1)}f} alerts for every 100 "
                    f"{vocabulary.noun}, of which {alerts[1]:.0%} are right."
                )
            return (
                f"Flagging scores {'of at least' if options.inclusive else 'above'} "
                f"{options.threshold:g} misses {missed:.0%} of cases, and raises a false alarm for "
                f"{false_alarms:.0%} of the others.{load}"
            )
        case Advice(step, caveat):
            return caveats.remedy(caveat) if caveat else STEPS[step]
        case Unlisted(others, gaps):
            return _unlisted(others, gaps)
        case SearchResult():
            return _search(statement, review)
        case GroupFinding():
            told = card(statement, review, vocabulary)
            return f"{told.heading}. {told.evidence} {told.size} {told.next_step}"
        case Standing():
            return ": ".join(_standing(statement, review, vocabulary)[1:])


def _overall_risk(found: OverallRisk, review: ReviewResult, vocabulary: Vocabulary) -> str:
    size = f"{found.n:,} {vocabulary.noun}"
    if review.n_clusters is not None:
        size += f" of {counted(review.n_clusters, unit_name(review.options.cluster))}"
    if review.weighting:
        size += f" (effectively {review.weighting[0]:,.0f} after weighting)"
    text = f"Among {size}, the {vocabulary.risk} is {percent(found.observed)}"
    if math.isnan(found.predicted):
        return (
            f"{text}. The scores are not probabilities, so they are judged on whether they mean "
            "the same for everyone."
        )
    ratio = per_hundred(found.oe, f"{100 * (1 - found.level):.4g}% interval")
    text += f" and the model predicts {percent(found.predicted)}{ratio}."
    if found.level < review.options.alpha and found.oe.has_interval:
        text += " That interval is wider than usual, so that chance does not decide the verdict."
    return text


def _shape(found: OverallShape) -> str:
    """It names a direction only where the score as given is shown to err in it."""
    ways, directions = {1: "too low", -1: "too high"}, found.directions or (0,)
    if found.error == "bent":
        shown = [way for sign, way in ways.items() if sign in directions]
        if len(shown) == 2:
            return "Its risks are too high in one range of scores, and too low in another."
        if shown:
            return f"Its risks are {shown[0]}, by more in some ranges of scores than in others."
        return "Its error changes from one range of scores to another."
    sign, shape = (1, "too spread out") if found.error == "too_spread" else (-1, "too alike")
    ends = ("highest", directions[-1], -sign), ("lowest", directions[0], sign)
    parts = [f"its {end} risks are {ways[way]}" for end, seen, way in ends if seen == way]
    return f"Its predictions are {shape}{': ' if parts else ''}{', and '.join(parts)}."


def _bounds(limits: Sequence[RuledOut], review: ReviewResult) -> str:
    large, small = (f"{hundreds(x.lower)} to {hundreds(x.upper)}" for x in limits)
    may_pair = review.options.max_depth > 1 and len(review.covariates) > 1
    simple = "one or two of the characteristics" if may_pair else "one of the characteristics"
    return (
        f"A group that is defined by {simple} and has a quarter of the expected events could "
        f"still have {large} events "
        f"for every 100 {basis(bool(review.status))}, and one with a tenth {small}; "
        "larger errors in groups so large are ruled out."
    )


def _unlisted(others: int, gaps: int) -> str:
    parts = []
    if others:
        count = counted(others, "lesser or overlapping difference")
        parts.append(f"The table of findings also confirms {count}.")
    if gaps:
        parts.append(
            "Even a sound score misses more cases where risks are low, and raises more false "
            "alarms where they are high; the table of findings lists "
            f"{counted(gaps, 'gap')} at the threshold that the search found."
        )
    return " ".join(parts)


def _in_brief(
    findings: Sequence[GroupFinding], review: ReviewResult, vocabulary: Vocabulary
) -> Iterator[str]:
    if findings:
        headings = (
            _shortened(heading(x, vocabulary), 2 * _LINE) + in_brief(x, review, vocabulary)
            for own in findings
            for x in filter(None, (own.finding, own.opposite))
        )
        first, *later = (x[0].lower() + x[1:] for x in headings)
        parts = [first, *(re.sub("^the model ", "it ", x) for x in later)]
        yield f"Also confirmed: {'; '.join(parts)}."


def _search(found: SearchResult, review: ReviewResult) -> str:
    options = review.options
    if found.outcome == "no_covariates":
        return "No other characteristics were given, so no search for groups was made."
    if found.outcome == "none_confirmed":
        may_pair = found.n_covariates > 1 and options.max_depth > 1
        how = ", alone and combined," if may_pair else ""
        return (
            f"A search of {counted(found.n_covariates, 'characteristic')}{how} found no further "
            "group whose risks differ. It can miss a small group or a modest error."
        )
    if found.outcome == "not_asked":
        return "No search for groups was made, as its depth was set to 0."
    least = trees.LEAST_EVENTS if options.holdout else search.LEAST_EVENTS
    untreated = " among the untreated" if options.treatment is not None else ""
    return (
        f"The cohort is too small to search for further groups: that takes {least} "
        f"{unit_name(options.cluster or 'id')}s with the event{untreated}, as many without, and "
        f"{2 * options.min_leaf:,} in all."
    )


def _standing(
    found: Standing, review: ReviewResult, vocabulary: Vocabulary
) -> tuple[str, str, str]:
    title, reason = _TITLES[found.status], ""
    if found.may_be_tolerable:
        title = "Wrong, though perhaps within the accepted error"
    if found.holds_failure:
        title = "Right on average, but including patients for whom it fails"
    if review.page.verdict == "check_data" and found.status != "undecided":
        title = f"If the data are right, {found.status}"
    if found.by_spread:
        title += ", with risks too spread out or too alike"
    if caveat := found.caveat:
        title = "Cannot be judged" if caveat.is_decisive else title
        why = caveats.reason(caveat) if caveat.is_decisive else _PARTLY_MODELLED
        reason = f" {capital(why)}. {caveats.remedy(caveat)}"
    names = [
        _shortened(vocabulary.short(rule), _LINE) if rule.conditions else "patients as a whole"
        for rule in found.groups
    ]
    most = _MOST_NAMES if sum(map(len, names[:_MOST_NAMES])) < 2 * _LINE else 3
    tone = "undecided" if found.holds_failure else found.status
    return tone, title, f"{series(names, most, '; ')}.{reason}"


def _shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2 - 4]}…{text[4 - most // 2 :]}"


def tolerance_text(review: ReviewResult) -> str:
    low, high = map(hundreds, review.options.tolerance)
    return (
        f"The accepted error is {low} to {high} events for every 100 predicted. Adequate means "
        "clearly within it, and shown to be off clearly beyond it. Each is also judged on whether "
        "the predictions are too spread out or too alike, and the whole on whether its error "
        "changes with the score. A group's interval allows for the number of groups."
    )
