"""Many trees on one cohort: across scores and metrics, and across subsamples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from utree_py.analysis import comparison
from utree_py.analysis import stability as regrowth
from utree_py.analysis.comparison import Key
from utree_py.analysis.sampling import hold_out
from utree_py.analysis.validation import judge
from utree_py.api import drawing
from utree_py.api.tree import UnfairnessTree
from utree_py.api.validation import Validation, announce, validated
from utree_py.display.summaries import comparison_text, stability_text
from utree_py.errors import InputError
from utree_py.files import PathLike
from utree_py.inputs.cohort import read_cohort
from utree_py.inputs.frame import as_frame, name_list
from utree_py.statistics.metrics import Metric
from utree_py.tree import options as checks
from utree_py.tree.fitting import grow_tree
from utree_py.tree.measuring import adjust, prepare
from utree_py.tree.nodes import Tree
from utree_py.tree.options import FitOptions
from utree_py.tree.routing import leaf_ids

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `compare`.

    Attributes
    ----------
    trees
        The trees, by (score, metric).
    validations
        Their validations under the same keys, from ``holdout`` or `validate`; otherwise empty.
    """

    trees: dict[Key, UnfairnessTree]
    validations: dict[Key, Validation]

    def depths(self) -> pd.DataFrame:
        """Each variable's mean split depth by metric and score: 0 is the root, NaN is unused."""
        return comparison.depth_table({key: tree._tree for key, tree in self.trees.items()})

    def leaves(self) -> pd.DataFrame:
        """Every tree's leaves in one table. With a holdout, the held-out columns follow."""
        tables = {key: tree.leaves() for key, tree in self.trees.items()}
        for key, check in self.validations.items():
            held = check.leaves[["n", "estimate", "lower", "upper", "p_adjusted", "confirmed"]]
            names = {name: f"held_out_{name}" for name in ("n", "estimate", "lower", "upper")}
            tables[key] = tables[key].join(held.rename(columns=names))
        stacked = pd.concat(tables, names=["score", "metric"])
        return stacked.reset_index(level=["score", "metric"]).reset_index(drop=True)

    def performance(self) -> pd.DataFrame:
        """The paper's model-wide table: AUC, calibration intercept and slope for each score."""
        tables = {score: tree.performance() for (score, _), tree in self.trees.items()}
        return pd.concat(tables, names=["score"])

    def validate(self, held_out: Any, **overrides: Any) -> "Comparison":
        """The same trees, validated on a table of your own as by `UnfairnessTree.validate`."""
        frame, scores = as_frame(held_out), tuple(dict.fromkeys(score for score, _ in self.trees))
        options = {key: tree._options(overrides) for key, tree in self.trees.items()}
        prepared = prepare(frame, next(iter(options.values())), scores=scores, to_grow=False)
        found = {}
        for key, tree in self.trees.items():
            leaf = leaf_ids(tree._tree, frame, prepared.cohort.kept)
            found[key] = Validation(tree, judge(tree._tree, prepared, options[key], leaf))
        announce([], [*found.values()])
        return Comparison(self.trees, found)

    def plot_heatmap(
        self, path: PathLike | None = None, *, metric: str | None = None, ax: "Axes | None" = None
    ) -> "Axes | Figure":
        """Draw `depths` as the paper's heat map, with a panel for each metric.

        Here and below, `metric` chooses one panel, and `path` and `ax` are as in
        `UnfairnessTree.plot`. One panel returns its Axes, and several return the Figure.
        """
        from utree_py.display.figures.heatmap import draw_heatmap

        return draw_heatmap(self._chosen(metric), drawing.target(path, ax))

    def plot_subgroups(
        self,
        path: PathLike | None = None,
        *,
        metric: str | None = None,
        min_leaf: int = 0,
        ax: "Axes | None" = None,
    ) -> "Axes | Figure":
        """Draw the leaves with at least `min_leaf` rows, as in the paper, grouped by score."""
        from utree_py.display.figures.subgroups import draw_subgroups

        return draw_subgroups(self._chosen(metric), drawing.target(path, ax), min_leaf)

    def plot_sensitivity(
        self, path: PathLike | None = None, *, metric: str | None = None, ax: "Axes | None" = None
    ) -> "Axes | Figure":
        """Draw each score's held-out correlation as small leaves are left out."""
        from utree_py.display.figures.evidence import draw_sensitivity

        if not self.validations:
            raise InputError("this figure needs held-out rows. Use validate(), or holdout=0.3.")
        found = {k: (t, self.validations[k]._evidence) for k, t in self._chosen(metric).items()}
        return draw_sensitivity(found, drawing.target(path, ax))

    def _chosen(self, metric: str | None) -> dict[Key, Tree]:
        if metric is not None:
            checks.choice(metric, "metric", tuple(dict.fromkeys(name for _, name in self.trees)))
        return {key: tree._tree for key, tree in self.trees.items() if metric in (None, key[1])}

    def _repr_html_(self) -> str:
        from utree_py.display.report.notebook import comparison_html

        evidence = {key: check._evidence for key, check in self.validations.items()}
        return comparison_html(self._chosen(None), evidence)

    def __str__(self) -> str:
        return comparison_text(
            {key: tree._tree for key, tree in self.trees.items()},
            {key: check._evidence for key, check in self.validations.items()},
        )

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.trees)} trees>"


@dataclass(frozen=True, repr=False, eq=False)
class Stability:
    """The result of `stability`.

    Attributes
    ----------
    tree
        The tree grown on all rows.
    variables
        For each covariate: the share of subsamples that split on it anywhere and at the root, and
        its mean depth.
    subgroups
        For each leaf of `tree`: the share of subsamples with a node of nearly the same patients,
        and the mean Jaccard index of the closest node. Empty when `tree` has no split.
    split_rate
        The share of subsamples with any split.
    n_subsamples
        The number of subsamples.
    """

    tree: UnfairnessTree
    variables: pd.DataFrame
    subgroups: pd.DataFrame
    split_rate: float
    n_subsamples: int

    def _repr_html_(self) -> str:
        from utree_py.display.report.notebook import stability_html

        return stability_html(self.variables, self.subgroups, self.split_rate, self.n_subsamples)

    def __str__(self) -> str:
        return stability_text(self.variables, self.subgroups, self.split_rate, self.n_subsamples)

    def __repr__(self) -> str:
        return f"<Stability over {self.n_subsamples} subsamples>"


def compare(
    data: Any,
    *,
    scores: Sequence[str],
    metrics: Sequence[str | Metric] = ("calibration",),
    threshold: float | Mapping[str, float] | None = None,
    holdout: float | None = None,
    **fit_arguments: Any,
) -> Comparison:
    """Grow a tree for each score and metric, all on the same rows and pseudo-outcomes.

    Each tree controls its own error at ``alpha``; nothing adjusts for the number of trees.

    Parameters
    ----------
    data
        One row for each patient.
    scores, metrics
        The score columns, and the metrics as in `fit`. No score is a default covariate.
    threshold
        For the metrics that need one: a number, or a mapping from score to number.
    holdout
        A share of rows to hold out, on which every tree is validated.
    **fit_arguments
        As in `fit`, except that ``n_jobs`` counts joblib workers. By default the trees grow in turn
        on every core, or on the back end set with ``joblib.parallel_config``.
    """
    names = name_list(scores, "scores")
    plans = comparison.plan(names, metrics, threshold, fit_arguments)
    shared = next(iter(plans.values()))
    cohort = read_cohort(data, shared.roles(names))
    growing, judging = (
        (adjust(cohort, shared), None) if holdout is None else hold_out(cohort, holdout, shared)
    )
    grown = comparison.grow_all(growing, plans)
    trees = {key: UnfairnessTree(grown[key], options) for key, options in plans.items()}
    found = {key: validated(trees[key], judging, plans[key]) for key in plans if judging}
    announce([*trees.values()], [*found.values()], growing.cohort.notices[-1] if judging else None)
    return Comparison(trees, found)


def stability(
    data: Any,
    *,
    n_subsamples: int = 100,
    fraction: float = 0.75,
    similarity: float = 0.8,
    **fit_arguments: Any,
) -> Stability:
    """Grow the tree again on subsamples, and count how often its variables and subgroups return.

    Subsamples share most of their rows, so a frequent return shows that a finding does not hang on
    a few patients. It does not replace held-out validation.

    Parameters
    ----------
    data
        One row for each patient.
    n_subsamples, fraction
        How many subsamples to draw without replacement, and the share of rows in each. The nuisance
        models are refitted on each.
    similarity
        A subgroup returns when some node's patients have at least this Jaccard index with its own.
    **fit_arguments
        As in `fit`, with ``n_jobs`` as in `compare`.
    """
    count = checks.whole(n_subsamples, "n_subsamples", 1, 100_000)
    share = checks.fraction(fraction, "fraction")
    similarity = checks.fraction(similarity, "similarity", closed=True)
    options = FitOptions.of(fit_arguments)
    prepared = prepare(data, options)
    tree = UnfairnessTree(grow_tree(prepared, options), options)
    announce([tree], [])
    regrown = regrowth.regrow_all(tree._tree, prepared.cohort, options, count, share)
    return Stability(
        tree=tree,
        variables=regrowth.variable_table(tree._tree, regrown),
        subgroups=regrowth.subgroup_table(tree._tree, regrown, similarity),
        split_rate=sum(item.root is not None for item in regrown) / count,
        n_subsamples=count,
    )
