"""What a committee should know about a repair's score and inputs."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from utree_py.analysis.estimation.estimator import Estimator
from utree_py.analysis.repair.objections import falls
from utree_py.analysis.repair.proxies import Proxy
from utree_py.analysis.repair.proxy_harm import ProxyHarm
from utree_py.cohort.preparation import PreparedCohort
from utree_py.errors import Notice, listing
from utree_py.inputs.group_options import RepairOptions
from utree_py.inputs.labels import Labels
from utree_py.repaired.formula import Curve, Formula
from utree_py.rules.conditions import Among, Rule
from utree_py.rules.english import MOST_LEVELS, described
from utree_py.rules.text import TYPESET, rule_text
from utree_py.statistics.arrays import Floats

_MOST_POINTS = 30  # whole numbers that stop here are seldom percentages
_LEAST_RISE = 0.1  # of that of the curve alone
_END_TEST = 0.01
_MOST_NAMED = 40  # levels
_PROTECTED = re.compile(
    r"(?i)(?<![a-z])(sex|gender|(fe)?male|wom[ae]n|race|racial|ethn|black|white|asian|hispanic|"
    r"religio|nationality|disab|pregnan|marital)"
)


def of_score(formula: Formula, score: Floats) -> Iterator[Notice]:
    subject = f"score column {formula.score!r}"
    may_be_percent = score.min() >= 0 and _MOST_POINTS * (score % 1 == 0).all() < score.max() <= 100
    if formula.curve.is_points and may_be_percent:
        yield Notice(
            "points",
            f"{subject} runs from {score.min():g} to {score.max():g}, so it was taken as points. "
            "If it is a percentage, divide it by 100, or its own risks are not judged.",
        )


def of_order(formula: Formula, curve_alone: Curve, score: Floats) -> Iterator[Notice]:
    """Where the corrections overrule the score."""
    subject = f"score column {formula.score!r}"
    own, alone = (x.log_odds(x.scale(score)).std() for x in (formula.curve, curve_alone))
    if formula.terms and np.ptp(score) and own < _LEAST_RISE * alone:
        yield Notice(
            "curve_falls",
            f"beside the corrections, risk hardly rises with {subject}. They may have taken "
            "its place, so this is a new model more than a repair.",
        )
    for number, term in enumerate(formula.terms, 1):
        if falls(term, formula.score):
            yield Notice(
                "term_falls",
                f"correction {number} takes the odds down a step as {subject} rises. Of two "
                "patients in its group who are otherwise alike, the one with the higher score may "
                "get the lower risk.",
            )


def of_ends(
    formula: Formula, risk: Floats, prepared: PreparedCohort, given: RepairOptions
) -> Iterator[Notice]:
    """A score at either end whose risk is shown to be wrong, as the cost of keeping its place."""
    curve, score = formula.curve, prepared.cohort.scores[given.score]
    ends = (score.min(), score.max()) if curve.is_points else (0, 1)
    sides = (curve.at_zero, "lowest", "more"), (curve.at_one, "highest", "less")
    for end, (log_odds, place, how) in zip(ends, sides, strict=True):
        rows = score == end
        if not (curve.is_points or log_odds is not None) or rows.sum() < given.min_count:
            continue
        options = given.for_metric("calibration")
        gap = Estimator(prepared, options, risk=risk).estimate(rows, _END_TEST)
        if gap.lower > 0 if place == "lowest" else gap.upper < 0:
            yield Notice(
                "misplaced_end",
                f"a score of exactly {end:g} keeps its place as the {place}, but such patients had "
                f"the event {how} often than their repaired risk says. If {end:g} means 'unknown' "
                f"in {formula.score!r}, make it missing.",
            )


def of_inputs(formula: Formula) -> Iterator[Notice]:
    def is_protected(name: str) -> bool:
        words = [re.sub("([a-z])([A-Z])", r"\1 \2", name), *formula.covariate(name).levels[:12]]
        return any(_PROTECTED.search(word) for word in words)

    remedy = "To rule it out, use forbid= (--forbid)."
    if protected := list(filter(is_protected, formula.inputs)):
        yield Notice(
            "protected_input",
            f"the corrections use {listing(protected)}, so that patients who are otherwise alike "
            f"get different risks. That may be unlawful or unwanted. {remedy}",
        )
    if dates := [x for x in formula.inputs if formula.covariate(x).kind == "date"]:
        yield Notice(
            "date_input",
            f"the corrections use the dates in {listing(dates)}. All later dates are treated like "
            f"the latest, which suits a lasting change but not a passing one. {remedy}",
        )


def of_proxy(proxy: Proxy, harms: Sequence[ProxyHarm], formula: Formula, labels: Labels) -> Notice:
    """It gives no count and no observed risk, from which a small count could be worked out."""
    names = list(dict.fromkeys(x.column for x in proxy.terms))
    own, stand = listing(names, len(names)), "stands" if len(names) == 1 else "stand"
    forbidden = proxy.forbidden.covariate.name
    numbers = [str(formula.terms.index(x.term) + 1) for x in proxy.terms]
    place = f"correction {numbers[0]}"
    if len(numbers) > 1:
        place = f"corrections {', '.join(numbers[:-1])} and {numbers[-1]}"
    parts = [f"in {place}, {own} {stand} in for the forbidden column {forbidden!r}."]
    before = "by the curve alone" if formula.curve.is_points else "by the score"
    for harm in harms:
        moves, wrong = ("raises", "high") if harm.after > harm.before else ("lowers", "low")
        who = _who(harm.who, labels)
        change = (
            f"it {moves} their mean risk from {100 * harm.before:#.3g}% {before} to "
            f"{100 * harm.after:#.3g}%"
        )
        if harm.is_shown:
            parts.append(
                f"The repair harms {who}: {change}, which their outcomes show to be too {wrong}."
            )
        else:
            parts.append(
                f"The repair may harm {who}: {change}, though that is not shown to be too {wrong}."
            )
    if not harms:
        parts.append("No harm to a group is shown, which does not rule it out.")
    parts.append(f"You can forbid {own} too, but another column may then stand in.")
    return Notice("proxy", " ".join(parts))


def _who(rule: Rule, labels: Labels) -> str:
    """English leaves a long list of levels to an appendix, and a notice has none."""
    lists = (x.values for x in rule.conditions if isinstance(x.values, Among))
    if any(x.unnamed or len(x.values) > MOST_LEVELS for x in lists):
        return f"patients with {rule_text(rule, TYPESET.up_to(_MOST_NAMED))}"
    return described(rule, labels)
