"""Page one of a repair: what its check shows, what it does, and what to do next."""

import math
from collections.abc import Iterator
from dataclasses import replace

from utree_py.analysis.repair.result import Repaired, Unchecked
from utree_py.display.changes import words
from utree_py.display.review.vocabulary import Vocabulary, vocabulary_for
from utree_py.display.wording import percent
from utree_py.errors import counted, series
from utree_py.inputs.group_options import RepairOptions
from utree_py.inputs.labels import Labels

_MOST_NAMES = 8
_NO_GAIN = "The repair has not been checked, so no gain is claimed."
_UNCHECKED: dict[Unchecked, tuple[str, str]] = {
    "no_change": (
        "No change: the data give no good reason to alter the score.",
        "That does not show its risks to be right, as a modest error can go unseen. A review says "
        "whether they are adequate.",
    ),
    "curve_only": (
        "The points are turned into risks, and no group is corrected.",
        "Patients stay in the same order. Points have no risks of their own to compare these with, "
        "so no gain is claimed.",
    ),
    "not_asked": (_NO_GAIN, "Its number of folds was set to 0."),
    "too_few": (_NO_GAIN, "There are too few events for the number of folds."),
}


def vocabulary_of(repaired: Repaired, labels: Labels | None = None) -> Vocabulary:
    has_risks = not repaired.formula.curve.is_points
    return vocabulary_for(repaired.options, labels or repaired.labels, has_risks, repaired.notices)


def names_of(repaired: Repaired) -> words.Names:
    return words.Names.of_repair(repaired.formula.curve.is_points)


def summary(repaired: Repaired, vocabulary: Vocabulary) -> words.ChangeSummary:
    if (check := repaired.check) is None:
        headline, reason = _UNCHECKED[repaired.unchecked or "not_asked"]
        limits = list(_restrictions(repaired.options, vocabulary))
        if not limits or repaired.formula.terms:
            return words.ChangeSummary(headline, "undecided", [reason])
        if repaired.formula.is_unchanged:
            headline = "No change, among the corrections that were allowed."
        return words.ChangeSummary(headline, "undecided", [" ".join(limits), reason])
    has_proxy = any(x.code == "proxy" for x in repaired.notices)
    doubt = "A column stands in for a forbidden one." if has_proxy else ""
    found = words.summary(check, vocabulary, names_of(repaired), doubt)
    how = (
        f"For this check, the repair was made afresh {repaired.options.folds} times, and each "
        "patient was scored by one that had not seen them."
    )
    if check.has_worse_group:
        step = "Do not use the repair until the loss is explained."
    elif has_proxy and check.verdict == "better":
        step = (
            "Read the notice on the stand-in, and decide whether it is acceptable. If so, check "
            "the repair on later patients."
        )
    elif check.verdict == "better":
        step = "Check the repair on later patients before it is used."
    else:
        step = "No gain is shown. Check the repair on further patients before it replaces anything."
    return replace(found, paragraphs=[*found.paragraphs, how, f"Next step: {step}"])


def _restrictions(options: RepairOptions, vocabulary: Vocabulary) -> Iterator[str]:
    """What may have kept a needed correction out."""
    if not options.max_terms or options.covariates == ():
        yield "Only the curve was allowed, so no group was examined."
        return
    if options.covariates:
        allowed = series([vocabulary.label(x) for x in options.covariates], _MOST_NAMES)
        yield f"A correction could use only {allowed}."
    if options.forbid:
        forbidden = series([vocabulary.label(x) for x in options.forbid], _MOST_NAMES)
        yield f"No correction could use {forbidden}, where the score may still be wrong."


def description(repaired: Repaired, vocabulary: Vocabulary) -> str:
    formula, options = repaired.formula, repaired.options
    events = (
        f", with {words.count_text(repaired.events, 0)} events," if repaired.events.value else ""
    )
    outcome = vocabulary.outcome + (" without treatment" if options.treatment else "")
    parts = [f"It was fitted to {repaired.n:,} {vocabulary.noun}{events} and predicts {outcome}."]
    corrections = counted(len(formula.corrections), "correction")
    if formula.curve.is_identity:
        but = f", but for {corrections}" if formula.corrections else ""
        parts.append(f"The score is kept as it is{but}.")
    else:
        then = f", and then {corrections} may apply" if formula.corrections else ""
        parts.append(f"A curve turns the score into a risk{then}.")
    if shifts := [x.log_odds for x in formula.intercepts]:
        count = counted(sum(len(x.steps[0].split.left) for x in formula.intercepts), "site")
        ends = dict.fromkeys(f"{math.exp(x):.2f}" for x in (min(shifts), max(shifts)))
        parts.append(f"At {count}, an intercept then multiplies the odds by {' to '.join(ends)}.")
    if formula.inputs:
        parts.append(
            f"Beside the score, it needs {series([vocabulary.label(x) for x in formula.inputs])}."
        )
    if formula.curve.is_points and repaired.threshold is not None:
        risk, cut = percent(repaired.threshold), f"{options.threshold:g}"
        flagged = f"of {cut} or more" if options.inclusive else f"above {cut}"
        parts.append(
            f"Flagging a score {flagged} becomes flagging a risk above {risk}, at which the curve "
            f"alone flags the same {vocabulary.noun} as the points do."
        )
    return " ".join(parts)
