"""What a review says: against the true risks, against its own figures, and against itself."""

import json
import math
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cohorts import plausible_counts
from scipy.stats import binom
from situations import FIRST, SECOND
from truth import falsehoods, reviewed, trials

from utree_py.analysis.review import statements as said
from utree_py.api.handle import core
from utree_py.display.review.summary import first_page, sentence
from utree_py.display.review.vocabulary import vocabulary_of

SITUATIONS = {x.name: x for x in FIRST + SECOND}
CUT_BY_THE_SEARCH = ("too low for young women", "too high for old diabetics")
NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*(?:\.\d+)?")


@cache
def example(name):
    return reviewed(SITUATIONS[name], 0, min_count=0)


@pytest.mark.slow
@pytest.mark.parametrize("half", [FIRST, SECOND], ids=["first", "second"])
def test_little_is_false_and_a_plain_failure_comes_first(half):
    found = {x.name: trials(x, range(1000, 1005)) for x in half}
    false = np.concatenate([x["false"] for x in found.values()])
    assert false.sum() in plausible_counts(false.size, 0, 0.05)
    for name, own in found.items():
        assert own["false"].sum() <= binom.isf(0.0005 / len(half), 5, 0.05), (name, own["what"])
        if SITUATIONS[name].planted and name not in CUT_BY_THE_SEARCH:
            assert own["named"].sum() >= binom.ppf(0.0005 / len(half), 5, 0.95), name
    sound = np.concatenate([x["fault"] for name, x in found.items() if "perfect" in name])
    assert sound.sum() in plausible_counts(sound.size, 0, 0.05)


def test_the_checker_notices_each_kind_of_falsehood():
    found, truth = example("a halved score, with a threshold")
    review = core(found)
    risk = review.findings[0]
    gap = next(x for x in review.findings if x.kind == "threshold")

    def false(*statements, findings=()):
        page = replace(review.page, statements=statements)
        return falsehoods(replace(review, page=page, findings=findings), truth)

    assert false(said.Standing("off", (risk.who,)), findings=(risk, gap)) == []
    assert false(said.Standing("adequate", (risk.who,))) == ["adequate"]
    assert false(said.Standing("off", (risk.comparator,), may_be_tolerable=True)) == ["off"]
    assert false(said.Standing("off", (risk.comparator,))) == ["beyond the tolerance"]
    assert false(findings=[replace(risk, cause="curve")]) == ["why: not the curve"]
    assert false(said.Advice("recalibrate")) == ["advice to recalibrate for everyone"]
    assert false(findings=[replace(risk, is_higher=False)]) == ["no such difference in risk"]
    mirror = replace(risk, who=risk.comparator, comparator=risk.who, is_higher=False)
    assert false(findings=[mirror]) == ["beyond the tolerance"]
    assert false(findings=[replace(mirror, beyond_tolerance=False)]) == ["who: its risks are right"]
    assert false(findings=[replace(gap, by_threshold=True)]) == ["why: not the threshold"]


def numbers_of(statement, review, truth):
    """The numbers of a statement's sentences in order, from the rows where those give them."""
    match statement:
        case said.OverallRisk(n, observed, predicted, oe, level):
            assert n == len(truth.data)
            extra = [review.n_clusters] * bool(review.n_clusters)
            extra += [review.weighting[0]] if review.weighting else []
            extra += [5] * (review.options.time is not None)
            if not review.options.is_adjusted:
                assert observed == pytest.approx(np.average(truth.data["y"], weights=truth.w))
            found = [n, *extra, 100 * observed]
            if truth.is_points:
                return found
            assert predicted == pytest.approx(np.average(truth.score, weights=truth.w))
            assert oe.value == pytest.approx(observed / predicted)
            limits = 100 * (1 - level), 100 * oe.lower, 100 * oe.upper
            return [*found, 100 * predicted, 100 * oe.value, 100, *limits]
        case said.OverallRanking(auc):
            return [100 * auc]
        case said.OverallFlags(missed, false_alarms, alerts):
            if not review.options.is_adjusted:
                assert [missed, false_alarms] == pytest.approx(harms(truth.everyone, truth))
            load = [100 * alerts[0], 100, 100 * alerts[1]] if alerts else []
            return [review.options.threshold, 100 * missed, 100 * false_alarms, *load]
        case said.Unlisted(others, gaps):
            assert others + gaps == sum(x.confirmed and not x.on_page_one for x in review.findings)
            return [x for x in (others, gaps) if x]
        case said.SearchResult(_, count):
            return [count]
        case said.Bounds((large, small)):
            assert (large.share, small.share) == (0.25, 0.1)
            return [100 * x for x in (large.lower, large.upper, 1, small.lower, small.upper)]
        case said.GroupFinding(finding, opposite=None):
            return numbers_of_finding(finding, review, truth)
        case said.GroupFinding(finding, opposite=other):
            return numbers_of_finding(finding, review, truth) + in_the_records(other, review, truth)
    return []


def harms(rows, truth):
    y, flagged, w = truth.data["y"].to_numpy(), truth.score > truth.threshold, truth.w * rows
    return np.average(~flagged, weights=w * y), np.average(flagged, weights=w * ~y)


def is_plain(review):
    return not (review.options.is_adjusted or review.weighting)


def in_the_records(finding, review, truth):
    own = truth.data[truth.rows(finding.who)]
    events = own["y"] & ~own.get("treated", np.False_)
    found = [len(own), events.sum()]
    if is_plain(review):
        found += [100 * events.mean()]
        found += [] if truth.is_points else [own["score"].sum(), 100 * own["score"].mean()]
    return found


def estimated(finding, review, truth):
    x, rows = finding.figures, truth.rows(finding.who)
    assert x.predicted == pytest.approx(np.average(truth.score[rows], weights=truth.w[rows]))
    if finding.source == "named" and not review.options.is_adjusted:
        seen = np.average(truth.data["y"][rows], weights=truth.w[rows])
        assert x.observed == pytest.approx(seen)
    found = [100 * x.observed] if finding.source == "discovered" or not is_plain(review) else []
    found += [] if is_plain(review) else [100 * x.predicted]
    if math.isfinite(x.oe.value):
        found += [100 * x.observed / x.predicted, 100, 100 * x.oe.lower, 100 * x.oe.upper]
    return found


def numbers_of_finding(finding, review, truth):
    x, found = finding.figures, []
    rows, others = truth.rows(finding.who), truth.rows(finding.comparator)
    assert finding.n == rows.sum()
    if finding.claim == "pattern":
        return []
    odds = [x.odds_ratio.value, 95, x.odds_ratio.lower, x.odds_ratio.upper]
    if is_counted := finding.claim in ("off", "relative"):
        found += in_the_records(finding, review, truth)
        found += [] if truth.is_points else estimated(finding, review, truth)
    if finding.claim == "relative":
        assert (x.odds_ratio.value > 1) == finding.is_higher
        found += odds
    if finding.claim == "off" and finding.cause != "curve":
        has_odds = x.odds_ratio.excludes(1) and math.isfinite(x.oe.value)
        found += odds if has_odds else [100 * x.other_oe, 100]
    if finding.claim == "poor_ranking":
        assert x.auc < x.possible_auc
        found += [100 * x.auc, 100 * x.possible_auc]
    if finding.claim == "gap":
        shares = [1 - v if finding.metric == "tpr" else v for v in x.estimates]
        if not review.options.is_adjusted:
            assert shares == pytest.approx(
                [harms(k, truth)[finding.metric == "fpr"] for k in (rows, others)]
            )
        sign = -1 if finding.metric == "tpr" else 1
        limits = sorted(100 * sign * v for v in (x.difference.lower, x.difference.upper))
        found += [100 * shares[0], 100 * shares[1], 100 * (shares[0] - shares[1]), 95, *limits]
        left = x.left.rescaled(100 * sign)
        is_reversed = finding.by_score and left.upper < 0 and -5 * left.value > found[2]
        found += [abs(left.value)] * (finding.by_threshold or is_reversed)
    found += [] if is_counted else [finding.n]
    count = abs(x.excess) if finding.claim == "off" else x.affected
    if finding.claim == "off":
        assert x.excess == pytest.approx((x.observed - x.predicted) * truth.w[rows].sum())
    if math.isfinite(count) and (finding.claim != "off" or review.weighting):
        found += [float(f"{count:.2g}"), *([review.weighting[1]] if review.weighting else [])]
    return found


class Nameless:
    """Names no group, so that the only numbers left are the figures."""

    def __init__(self, vocabulary):
        self.noun, self.risk, self.score = vocabulary.noun, vocabulary.risk, vocabulary.score

    def who(self, *_):
        return "them"

    comparator = short = label = who


@pytest.mark.parametrize("name", SITUATIONS)
def test_each_number_in_a_sentence_is_the_one_that_its_statement_holds(name):
    found, truth = example(name)
    review = core(found)
    for statement in review.page.statements:
        if isinstance(statement, said.Standing):
            continue
        text = sentence(statement, review, Nameless(vocabulary_of(review)))
        shown, held = NUMBER.findall(text), numbers_of(statement, review, truth)
        assert len(shown) == len(held), text
        for written, value in zip(shown, held, strict=True):
            half = 0.5001 * 10.0 ** -len(written.partition(".")[2])
            assert float(written.replace(",", "")) == pytest.approx(value, abs=half), text


@pytest.mark.parametrize("name", SITUATIONS)
def test_no_two_statements_disagree(name):
    found, truth = example(name)
    review, known = core(found), {}

    def note(rule, what, value):
        assert known.setdefault((truth.rows(rule).tobytes(), what), value) == value, (rule, what)

    for group in review.groups:
        note(group.who, "status", group.status)
        if group.adequacy:
            assert group.values["oe"] == group.adequacy.ratio
            note(group.who, "oe", repr(group.adequacy.ratio))
    for x in review.findings:
        note(x.who, "status", x.status)
        note(x.comparator, "status", x.other_status)
        if x.status and not x.pattern:
            note(x.who, "oe", repr(x.figures.oe))
        assert not x.fault or (x.confirmed and x.worse and found.has_fault)
        assert x.kind == "threshold" or not (x.fault and x.status == "adequate")
        oe = x.figures.oe
        assert x.claim != "off" or (oe.lower > 1 if x.is_higher else oe.upper < 1)
        if x.metric == "oe" and x.status and not x.pattern:
            assert x.beyond_tolerance == (oe.lower > 1.25 or oe.upper < 0.8)
        assert not x.confirmed or x.pattern or x.figures.p_adjusted <= review.options.alpha
    statements = review.page.statements
    for standing in (x for x in statements if isinstance(x, said.Standing)):
        for rule in standing.groups:
            note(rule, "status", standing.status)
    cards = (x for x in statements if isinstance(x, said.GroupFinding))
    told = [y for x in cards for y in (x.finding, x.opposite) if y]
    assert (
        told == list(review.findings[: len(told)]) == [x for x in review.findings if x.on_page_one]
    )
    assert [x.fault for x in told] == sorted((x.fault for x in told), reverse=True)
    assert all(x.source == "named" or x.kind != "threshold" for x in told)
    assert (said.Advice("recalibrate") in statements) == review.page.verdict.startswith(
        "wrong_for_all"
    )
    is_off = any(x.status == "off" for x in review.groups)
    assert found.has_fault == (is_off or any(x.fault for x in told))
    assert found.has_fault == (first_page(review, vocabulary_of(review)).tone == "off")
    assert found.needs_attention or not (found.has_fault or told)
    document = json.loads(found.to_json())
    assert " ".join(str(found).split()).startswith(document["headline"])
    assert (document["has_fault"], document["needs_attention"]) == (
        found.has_fault,
        found.needs_attention,
    )
