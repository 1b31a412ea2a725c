"""What page one says, in what order, and what sets the exit status."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from utree_py.analysis.estimation.attrition import Attrition
from utree_py.analysis.review.adequacy import Status
from utree_py.analysis.review.blame import Decided
from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.risks.bounds import RuledOut
from utree_py.analysis.review.sites.between import BetweenSites
from utree_py.analysis.review.small_counts.suppression import GroupReport
from utree_py.analysis.review.statements import (
    FAULTS,
    AcrossSites,
    Advice,
    Bounds,
    Confined,
    GroupFinding,
    GroupStep,
    LeftOut,
    OverallFlags,
    OverallRanking,
    OverallRisk,
    OverallShape,
    PageOne,
    SearchResult,
    Standing,
    Statement,
    Step,
    Unlisted,
    Verdict,
)
from utree_py.analysis.review.whole import WholeModel
from utree_py.rules.conditions import Rule
from utree_py.statistics.estimate import Estimate
from utree_py.statistics.metrics import ALERT_MEASURES, HARMS

_MOST_GAPS, _MOST_LOSSES = 4, 2
_BOUNDED_SHARES = (0.25, 0.1)
_DOUBTS: dict[str, Step] = {  # by the code of a notice
    "horizon_unit": "check_horizon",
    "departs_from_unadjusted": "check_later_columns",
    "score_not_adjusted_for": "adjust_for_score",
    "repeated_rows": "check_repeats",
    "dropped_by_outcome": "check_dropped",
}
_WEIGHT_DOUBTS = {"weights_like_counts", "unequal_weights"}


def in_order(risks: Sequence[Decided], gaps: Sequence[Decided]) -> list[Decided]:
    """Page one's findings are marked, and come first: the faults, and then the threshold's gaps.

    A discovered gap mostly restates the score's own inputs, so it stays in the table.
    """

    def leading(found: Sequence[Decided]) -> list[Decided]:
        return [x for x in found if x[0].confirmed and x[0].worse and not x[0].is_repeat]

    named = [x for x in leading(gaps) if x[0].source == "named"]
    firsts = {x[0].metric: x[0] for x in reversed(named)}
    named.sort(key=lambda x: x[0] is not firsts[x[0].metric])
    chosen = [*leading(risks), *named[:_MOST_GAPS]]
    chosen.sort(key=lambda x: not x[0].fault)
    others = [x for x in (*risks, *gaps) if not any(x is y for y in chosen)]
    others.sort(
        key=lambda x: (not x[0].confirmed, not x[0].fault, not (x[0].confirmed and x[0].worse))
    )
    return [(replace(finding, on_page_one=True), found) for finding, found in chosen] + others


def is_doubted(codes: Collection[str]) -> bool:
    """Whether a notice suggests that the data were misread, so that the score cannot be blamed."""
    return any(code in _DOUBTS for code in codes)


@dataclass(frozen=True)
class PageBasis:
    """All that page one rests on. `rest` is the status of those outside every failing group."""

    whole: WholeModel
    rest: Status | None
    groups: tuple[GroupReport, ...]
    findings: tuple[Finding, ...]
    holding_failure: frozenset[Rule]
    """The named groups that include patients for whom the model is shown to fail."""
    failing_sites: frozenset[Rule]
    """Those that are one cluster, and so have no status, but have a finding as a site."""
    directions: tuple[int, ...]
    ruled_out: tuple[RuledOut, ...]
    codes: frozenset[str]
    n_covariates: int
    may_split: bool
    is_searched: bool
    attrition: Attrition | None = None
    sites: BetweenSites | None = None
    is_off_at_some_sites: bool = False

    @property
    def status(self) -> Status | None:
        return self.groups[0].status

    @property
    def sites_differ(self) -> bool:
        return self.sites is not None and self.sites.differ

    @property
    def shown(self) -> list[Finding]:
        return [x for x in self.findings if x.on_page_one]

    @property
    def risk_faults(self) -> list[Finding]:
        return [x for x in self.shown if x.fault and x.kind != "threshold"]

    @property
    def is_shared(self) -> bool:
        """Whether the whole model is off, and not just through the groups that fail."""
        return self.status == "off" and self.rest in ("off", None)


def page_one(found: PageBasis) -> PageOne:
    verdict = _verdict(found)
    left_out = list(_left_out(found))
    statements: list[Statement] = [*_overall(found), *_advice(found, verdict)]
    statements += _findings(found, {x.rate.who for x in left_out if x.could_explain})
    if unlisted := [x for x in found.findings if x.confirmed and not x.on_page_one]:
        searched = (x for x in unlisted if x.source == "discovered" and x.kind == "threshold")
        gaps = sum(not x.by_score for x in searched)
        statements.append(Unlisted(len(unlisted) - gaps, gaps))
    statements += [*_search(found), *_bounds(found, verdict), *_standing(found), *left_out]
    statements += [AcrossSites()] if found.sites else []
    counts = (x.source == "named" or x.kind != "threshold" for x in found.findings if x.confirmed)
    needs_attention = verdict in (*FAULTS, "check_data", "too_good", "ranks_poorly") or any(counts)
    return PageOne(
        verdict, tuple(statements), needs_attention or bool(left_out) or found.sites_differ
    )


def _verdict(found: PageBasis) -> Verdict:
    faults = found.risk_faults
    named = found.groups[1:]
    has_off_group = any(x.status == "off" for x in named)
    has_off_group |= any(x.status == "off" or x.claim == "off" for x in faults)
    doubts = [x for x in found.shown if x.kind != "threshold"]
    cases: list[tuple[object, Verdict]] = [
        (is_doubted(found.codes), "check_data"),
        (found.whole.cannot_rank, "cannot_rank"),
        (found.is_shared and any(x.cause == "group" for x in faults), "wrong_for_all_and_groups"),
        (found.is_shared, "wrong_for_all"),
        (has_off_group, "wrong_for_groups"),
        (faults, "unequal_meaning"),
        (any(x.suspects for x in doubts), "check_columns"),
        (found.whole.ranking == "too_good", "too_good"),
        (found.whole.ranking == "poor", "ranks_poorly"),
        (found.sites_differ or any(x.cause == "site" for x in doubts), "site_differs"),
        (doubts, "slightly_wrong"),
        (found.shown, "threshold_gaps"),
        (not found.is_searched, "not_searched"),
        (found.status == "adequate", "adequate"),
        (found.status is None, "no_difference"),
    ]
    return next((verdict for holds, verdict in cases if holds), "undecided")


def _overall(found: PageBasis) -> Iterator[Statement]:
    everyone, whole = found.groups[0], found.whole
    values = everyone.values
    if "observed" not in values or everyone.n is None:
        return
    own = everyone.adequacy
    yield OverallRisk(
        everyone.n,
        values["observed"].value,
        own.predicted if own else math.nan,
        own.ratio if own else Estimate(),
        whole.level,
    )
    if found.status == "off" and not whole.cannot_rank:
        has_shape = found.is_shared or (own and own.level != "off")  # else the level says why
        if has_shape and own and own.spread == "off":
            yield OverallShape(
                "too_spread" if own.slope.value < 1 else "too_alike", found.directions
            )
        elif has_shape and whole.is_bent:
            yield OverallShape("bent", found.directions)
        if not (found.is_shared or found.sites_differ):
            holds_failure = any(x.cause in ("curve", "site") for x in found.shown)
            yield Confined("undecided" if holds_failure else found.rest or "undecided")
    if values["auc"].has_interval or whole.ranking != "usual":
        yield OverallRanking(values["auc"].value, whole.ranking)
    if HARMS.keys() <= values.keys():
        alerts = [values[x].value for x in ALERT_MEASURES if x in values]
        known = tuple(alerts) if len(alerts) == 2 and math.isfinite(sum(alerts)) else ()
        yield OverallFlags(1 - values["tpr"].value, values["fpr"].value, known)


def _left_out(found: PageBasis) -> Iterator[LeftOut]:
    if (attrition := found.attrition) is None:
        return
    losses = {x.who: attrition.of(x.who, len(found.shown)) for x in found.shown}
    compared = {x.who for x in found.shown if x.claim != "off"}  # else only its own rows matter
    causes = [x for x in losses.values() if x and (x.share or x.who in compared)]
    yield from (LeftOut(x, True) for x in causes[:_MOST_LOSSES])
    unseen = (x for x in attrition.uneven if x.share >= 0.5 and x.who not in losses)
    yield from [LeftOut(x, False) for x in unseen][:1]


def _advice(found: PageBasis, verdict: Verdict) -> Iterator[Advice]:
    caveat = found.groups[0].caveat
    if verdict == "check_data":
        yield from (Advice(step) for code, step in _DOUBTS.items() if code in found.codes)
    elif verdict == "cannot_rank":
        yield Advice("check_score")
    elif found.whole.ranking == "too_good":
        yield Advice("check_leakage")
    elif found.is_shared and found.is_off_at_some_sites:
        yield Advice("spare_sound_sites")
    elif found.is_shared:
        yield Advice("recalibrate")
        yield from ([Advice("examine_sites")] if found.sites_differ else [])
    elif found.whole.ranking == "poor":
        yield Advice("weigh_ranking")
    elif verdict == "wrong_for_groups" and not found.risk_faults:
        yield Advice("examine_groups")
    elif found.sites_differ:
        yield Advice("examine_sites")
    elif found.status == "undecided" and found.codes & _WEIGHT_DOUBTS:
        yield Advice("check_weights")
    elif not found.n_covariates and len(found.groups) == 1 and not caveat:
        yield Advice("name_groups")
    elif found.status == "undecided" and not found.shown:
        yield Advice("mend_design", caveat) if caveat else Advice("more_patients")


def _findings(found: PageBasis, explained: Collection[Rule]) -> Iterator[GroupFinding]:
    """Two findings on risks have priority, then one gap, and then the others in their order.

    After the first, a group that the committee named comes before one that was discovered. The
    dropping of rows could have caused those that are `explained`.
    """
    risks, gaps = ([x for x in found.shown if (x.kind == "threshold") == k] for k in (False, True))
    first, opposite, *_ = [*(x for x in risks if x.cause == "curve"), None, None]
    risks = [x for x in risks if x is not opposite]
    risks[1:] = sorted(risks[1:], key=lambda x: x.source != "named")
    ranked = [*risks[:2], *gaps[:1], *risks[2:], *gaps[1:]]
    for finding in (x for x in found.shown if x is not opposite):
        priority = next(k for k, x in enumerate(ranked) if x is finding)
        other = opposite if finding is first else None
        is_in_doubt = is_doubted(found.codes) or finding.who in explained
        yield GroupFinding(
            finding, "check_data" if is_in_doubt else _step(finding), priority, other
        )


def _step(finding: Finding) -> GroupStep:
    if finding.suspects:
        return "check_columns"
    if finding.kind == "ranking" or finding.is_unranked:
        return "find_predictors"
    if finding.kind == "threshold":
        if finding.by_score:
            return "correct_then_weigh" if finding.by_threshold else "correct_first"
        return "weigh_threshold" if finding.by_threshold else "examine_gap"
    if finding.cause == "site" and finding.sites:
        return "examine_its_sites"
    if finding.cause in ("site", "curve"):
        return "examine_site" if finding.cause == "site" else "correct_curve"
    if finding.claim in ("off", "too_alike"):
        return "correct_group" if finding.cause == "group" else "correct_either"
    is_points = finding.status is None and finding.claim == "relative"
    return "allow_for_meaning" if is_points else "examine_group"


def _search(found: PageBasis) -> Iterator[SearchResult]:
    if not found.n_covariates:
        yield SearchResult("no_covariates", 0)
    elif not found.is_searched:
        yield SearchResult("too_small" if found.may_split else "not_asked", found.n_covariates)
    elif not any(
        x.confirmed and x.source == "discovered" and x.kind != "threshold" for x in found.findings
    ):
        yield SearchResult("none_confirmed", found.n_covariates)


def _bounds(found: PageBasis, verdict: Verdict) -> Iterator[Bounds]:
    is_quiet = verdict not in (*FAULTS, "check_data", "check_columns")
    if is_quiet and (limits := tuple(x for x in found.ruled_out if x.share in _BOUNDED_SHARES)):
        yield Bounds(limits)


def _standing(found: PageBasis) -> Iterator[Standing]:
    listed: dict[Standing, list[Rule]] = {}
    for group in sorted(found.groups, key=lambda group: len(group.columns) > 1):
        own, is_all = group.adequacy, group is found.groups[0]
        if group.who in found.failing_sites:
            continue
        if group.caveat and group.status in (None, "undecided"):
            kind = Standing("undecided", (), replace(group.caveat, share=0))
        elif group.status:
            is_shown_beyond = group.is_beyond_tolerance or (is_all and found.whole.cannot_rank)
            kind = Standing(
                group.status,
                (),
                by_spread=own is not None and own.spread == "off" != own.level and not is_all,
                may_be_tolerable=group.status == "off" and not is_shown_beyond,
                holds_failure=group.status == "adequate" and group.who in found.holding_failure,
            )
        else:
            continue
        listed.setdefault(kind, []).append(group.who)

    def place(x: Standing) -> tuple[int, ...]:
        rank = get_args(Status).index(x.status)
        return rank, x.may_be_tolerable, x.by_spread, x.holds_failure, x.caveat is not None

    return (replace(kind, groups=tuple(listed[kind])) for kind in sorted(listed, key=place))
