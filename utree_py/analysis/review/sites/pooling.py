"""Setting the sites' own reviews side by side, without any of their rows."""

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from scipy.special import bdtrc

from utree_py._version import SOFTWARE
from utree_py.analysis.review.adequacy import Status, status_of
from utree_py.analysis.review.comparisons import LEVEL, SLOPE
from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.sites.between import BetweenSites, compare_sites
from utree_py.analysis.review.sites.summaries import SiteSummary
from utree_py.analysis.review.small_counts.suppression import GroupReport
from utree_py.analysis.review.statements import FAULTS, Verdict
from utree_py.errors import InputError, Notice, counted, listing
from utree_py.rules.text import rule_text

_SHARED = (
    *("outcome", "event", "score", "treatment", "treated", "time", "horizon", "competing"),
    *("tolerance", "alpha"),
)
"""The options that say what is estimated, and how it is judged."""


@dataclass(frozen=True)
class PooledReviews:
    """`first` is one site's review, for its options and labels. `groups` are those of its groups
    that all named, after everyone. `verdicts` are the sites' own.
    """

    first: ReviewResult
    groups: tuple[GroupReport, ...]
    between: BetweenSites
    verdicts: tuple[Verdict, ...]
    date: datetime.date
    software: str
    notices: tuple[Notice, ...]

    @property
    def status(self) -> Status | None:
        """That of the typical site. Its slope can make it off, but need not be shown adequate."""
        ratio, slope = (self._status(x, 0, self.first.options.alpha) for x in (LEVEL, SLOPE))
        return "off" if slope == "off" else ratio

    @property
    def off_groups(self) -> list[GroupReport]:
        """By observed/expected at the typical site, allowing for their number."""
        level = self.first.options.alpha / max(len(self.groups) - 1, 1)
        return [
            x for k, x in enumerate(self.groups) if k and self._status(LEVEL, k, level) == "off"
        ]

    def _status(self, metric: str, group: int, level: float) -> Status | None:
        found = self.between.of(metric, group)
        return status_of(found.pooled_at(level), self.first.options.tolerance) if found else None

    @property
    def faulted(self) -> list[str]:
        """The sites whose own reviews found a fault."""
        pairs = zip(self.between.sites, self.verdicts, strict=True)
        return [site.name for site, verdict in pairs if verdict in FAULTS]

    @property
    def has_many_faults(self) -> bool:
        """More than chance would give, as each site's review has an alpha of its own."""
        alpha = self.first.options.alpha
        return bool(
            self.faulted and bdtrc(len(self.faulted) - 1, len(self.verdicts), alpha) <= alpha
        )

    @property
    def is_doubted(self) -> bool:
        return "check_data" in self.verdicts

    @property
    def needs_attention(self) -> bool:
        is_off = self.status == "off" or bool(self.off_groups)
        return is_off or self.is_doubted or self.between.differ or self.has_many_faults


def pool(reviews: Mapping[str, ReviewResult]) -> PooledReviews:
    """By the name of each one's site."""
    if len(reviews) < 2:
        raise InputError(f"pooling takes the reviews of two sites or more, but has {len(reviews)}.")
    _require_alike(reviews)
    first, tables = next(iter(reviews.values())), [_by_group(x) for x in reviews.values()]
    every = {_key(x): x for review in reviews.values() for x in review.groups}
    every |= {_key(x): x for x in first.groups}
    shared = {key: x for key, x in every.items() if sum(key in own for own in tables) > 1}
    named = [{x.grouping for x in review.groups} for review in reviews.values()]
    shared = {key: x for key, x in shared.items() if all(x.grouping in own for own in named)}
    summaries = [[own.get(key, SiteSummary(n=0)) for own in tables] for key in shared]
    options = first.options
    between = compare_sites(list(reviews), summaries, options.alpha, options.tolerance)
    others = {key for own in tables for key in own} - shared.keys()
    notices = _notices(reviews, dict(zip(shared, summaries, strict=True)), others)
    verdicts = tuple(x.page.verdict for x in reviews.values())
    dated = datetime.date.today(), SOFTWARE
    first = replace(first, workings=None)
    return PooledReviews(first, tuple(shared.values()), between, verdicts, *dated, tuple(notices))


def _key(group: GroupReport) -> str:
    return rule_text(replace(group.who, title="")) if group.who.conditions else ""


def _by_group(review: ReviewResult) -> dict[str, SiteSummary]:
    return {_key(x): own for x, own in zip(review.groups, review.summaries, strict=True)}


def _require_alike(reviews: Mapping[str, ReviewResult]) -> None:
    (first_name, first), seen = next(iter(reviews.items())), dict[str, str]()
    for name, review in reviews.items():
        both = f"{first_name!r} and {name!r}"
        if not review.summaries:
            raise InputError(
                f"the review {name!r} is from a version that saved no figures for pooling. Run "
                "and save it again."
            )
        if review.sites:
            raise InputError(
                f"the review {name!r} is of several sites already. Have each reviewed alone."
            )
        if review.plan != first.plan:
            raise InputError(
                f"{both} were not run by the same plan ({_plan(first)} and {_plan(review)}), so "
                "they may measure different things. Send every site one plan file, unchanged."
            )
        own, other = _settings(first), _settings(review)
        for option in (x for x in own if own[x] != other[x]):
            raise InputError(
                f"{both} differ in their {option} ({own[option]!r} and {other[option]!r}), so they "
                "measure different things. Have every site run one plan, and override nothing."
            )
        own_mark = f"{review.scores_sha256} {review.summaries[0].events}"
        if (earlier := seen.setdefault(own_mark, name)) != name:
            raise InputError(
                f"{earlier!r} and {name!r} have the very same scores, so they seem to be reviews "
                "of the same patients, who would count twice. Leave one out."
            )


def _plan(review: ReviewResult) -> str:
    return f"fingerprint {review.plan[:16]}" if review.plan else "no plan"


def _settings(review: ReviewResult) -> dict[str, Any]:
    found = {name: getattr(review.options, name) for name in _SHARED}
    return found | {"kind of score": "points" if review.status is None else "risks"}


def _notices(
    reviews: Mapping[str, ReviewResult], groups: Mapping[str, list[SiteSummary]], others: set[str]
) -> Iterator[Notice]:
    if doubted := [name for name, x in reviews.items() if x.page.verdict == "check_data"]:
        yield Notice(
            "site_in_doubt",
            f"the reviews of {listing(doubted, 20)} say that their data need checking. They were "
            "pooled all the same, so settle that first.",
        )
    for key, sites in groups.items():
        hidden = {n: x for n, x in zip(reviews, sites, strict=True) if math.isnan(x.events) and x.n}
        if not hidden:
            continue
        n_bounded = sum(bool(x.fewer_than) and x.predicted > 0 for x in hidden.values())
        fates = {
            "Those that only had few events count towards observed/expected as such.": n_bounded,
            "Some could not be used, which may bias the pooled figures.": len(hidden) - n_bounded,
        }
        yield Notice(
            "withheld_sites",
            f"{counted(len(hidden), 'site')} of {len(sites):,} withheld the figures for "
            f"{key or 'everyone'}, to protect a small count: {listing(hidden, 12)}. "
            + " ".join(text for text, count in fates.items() if count),
        )
    if others:
        yield Notice(
            "unshared_groups",
            f"not every site named {listing(sorted(others), 8)}, so that was not pooled. A number "
            "is cut at each site's own quartiles; give rules for it instead.",
        )
