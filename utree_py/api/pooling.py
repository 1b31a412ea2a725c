"""Several sites' saved reviews, as one account of how a score travels."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.sites import pooling
from utree_py.api.frames.sites import heterogeneity_table, sites_table
from utree_py.api.handle import core
from utree_py.api.loading import load
from utree_py.api.reported import GivenLabels, NamedFigures, Reported
from utree_py.api.review import Review
from utree_py.display.committee import Cover
from utree_py.display.documents.blocks import Block, Document
from utree_py.display.review.vocabulary import Vocabulary, vocabulary_of
from utree_py.display.sites.pooled import pooled_document, summary_blocks
from utree_py.display.sites.section import figures
from utree_py.errors import InputError, announce, counted
from utree_py.files import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Pool(Reported[pooling.PooledReviews]):
    """What `pool` found. ``print(pooled)`` gives the report's first page."""

    @property
    def sites(self) -> pd.DataFrame:
        """As `Review.sites`."""
        return sites_table(self._core.between)

    @property
    def heterogeneity(self) -> pd.DataFrame:
        """As `Review.heterogeneity`."""
        return heterogeneity_table(self._core.between)

    @property
    def group_heterogeneity(self) -> pd.DataFrame:
        """The columns of `heterogeneity`, for each group that all sites named."""
        return heterogeneity_table(self._core.between, self._core.groups)

    @property
    def needs_attention(self) -> bool:
        """Whether the typical site or a group is off, the sites differ, or their own reviews raise
        a doubt or find many faults.
        """
        return self._core.needs_attention

    def plot(
        self, kind: str = "funnel", path: PathLike | None = None, *, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw one figure of the report.

        Parameters
        ----------
        kind
            ``"funnel"`` or, for up to 40 sites, the forest plot ``"sites"``.
        path, ax
            As in `Review.plot`.

        Returns
        -------
        Axes
            The drawing.
        """
        return self._plot(kind, path, ax, None)

    def _vocabulary(self, labels: GivenLabels) -> Vocabulary:
        first = self._core.first
        return vocabulary_of(first, first.labels.updated(labels, first.columns))

    def _summary(self, vocabulary: Vocabulary) -> list[Block | None]:
        return summary_blocks(self._core, vocabulary)

    def _document(self, vocabulary: Vocabulary, cover: Cover) -> Document:
        return pooled_document(self._core, vocabulary, cover)

    def _figures(self, vocabulary: Vocabulary) -> NamedFigures:
        return figures(self._core.between, self._core.first.options.tolerance)

    def __repr__(self) -> str:
        count = counted(len(self._core.verdicts), "site")
        return f"<Pool of {self._core.first.caption}: {count}>"


def pool(reviews: Iterable[PathLike | Review] | Mapping[str, PathLike | Review]) -> Pool:
    """Set several sites' own reviews side by side, and say what a new site should expect.

    Reviews by different plans, with another outcome, score, horizon, tolerance or alpha, or of the
    same patients, are refused.

    Parameters
    ----------
    reviews
        Saved reviews or their files, which were run by one plan, or with the same options. A site
        is named by its file, or by its key in a dictionary.

    Returns
    -------
    Pool
        Print it for the first page, or write its `Pool.report`.

    Examples
    --------
    >>> import utree_py as ut
    >>> cohorts = {name: ut.simulate(900, severity=0, seed=k) for k, name in enumerate("ABC")}
    >>> reviews = {k: ut.review(x, "y0", "score", covariates=[]) for k, x in cohorts.items()}
    >>> ut.pool(reviews).heterogeneity["metric"].tolist()
    ['oe', 'slope', 'auc']
    """
    if isinstance(reviews, str | os.PathLike) or not isinstance(reviews, Iterable):
        raise InputError("reviews must be a list of saved reviews, one for each site.")
    if isinstance(reviews, Mapping):
        names, items = [str(x) for x in reviews], list(reviews.values())
    else:
        names = _names(items := list(reviews))
    for name in (x for x, count in Counter(names).items() if count > 1):
        raise InputError(f"{name!r} is given twice, so its patients would be too. Leave one out.")
    found = pooling.pool(dict(zip(names, map(_opened, items), strict=True)))
    announce(found.notices)
    return Pool(found)


def _names(items: list[Any]) -> list[str]:
    """A file's name without its ending or, if those repeat, its folder's name or its whole path."""
    paths = [
        Path(x if isinstance(x, str | os.PathLike) else f"{k}") for k, x in enumerate(items, 1)
    ]
    choices = [x.stem for x in paths], [x.resolve().parent.name for x in paths]
    return next((x for x in choices if len(set(x)) == len(x)), [str(x) for x in paths])


def _opened(item: Any) -> ReviewResult:
    found = load(item) if isinstance(item, str | os.PathLike) else item
    if not isinstance(found, Review):
        subject = "an item" if found is item else repr(str(item))
        raise InputError(
            f"{subject} holds a {type(found).__name__}, and no review. Give what Review.save "
            "(--save) writes."
        )
    return core(found)
