"""Many trees on one cohort: across scores and metrics, and across subsamples."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from utree_py.analysis import regrowth, score_grid
from utree_py.analysis.score_grid import Key
from utree_py.analysis.validation.evidence import Evidence, ValidatedTree, validate
from utree_py.analysis.validation.holdout import hold_out, validate_on
from utree_py.api import drawing
from utree_py.api.frames.stability import subgroup_table, variable_table
from utree_py.api.handle import core
from utree_py.api.tree import UnfairnessTree, Validation
from utree_py.cohort.preparation import adjust, prepare
from utree_py.cohort.reading import read_cohort
from utree_py.display.summaries import comparison_text, stability_text
from utree_py.errors import InputError, announce
from utree_py.files import PathLike
from utree_py.inputs.checks import choice
from utree_py.inputs.frame import as_frame, with_arrays
from utree_py.inputs.options import CompareOptions, StabilityOptions
from utree_py.inputs.signatures import takes
from utree_py.tree.assembly import grow_tree
from utree_py.tree.nodes import Tree
from utree_py.tree.settings import Fitted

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
        """Each variable's mean split depth by metric and score: 0 is the root, NaN is unused.

        Returns
        -------
        DataFrame
            A row for each metric and variable, and a column for each score.
        """
        return score_grid.depth_table(self._chosen(None))

    def leaves(self) -> pd.DataFrame:
        """Every tree's leaves in one table. With a holdout, the held-out columns follow.

        Returns
        -------
        DataFrame
            The columns of `UnfairnessTree.leaves`, after the score and the metric.
        """
        tables = {key: tree.leaves() for key, tree in self.trees.items()}
        for key, check in self.validations.items():
            held = check.leaves[["n", "estimate", "lower", "upper", "p_adjusted", "confirmed"]]
            names = {name: f"held_out_{name}" for name in ("n", "estimate", "lower", "upper")}
            tables[key] = tables[key].join(held.rename(columns=names))
            tables[key]["rule"] = check.leaves["rule"]
        stacked = pd.concat(tables, names=["score", "metric"])
        return stacked.reset_index(level=["score", "metric"]).reset_index(drop=True)

    def performance(self) -> pd.DataFrame:
        """The paper's model-wide table: AUC, calibration intercept and slope for each score.

        Returns
        -------
        DataFrame
            Each estimate with its 95% limits.
        """
        tables = {score: tree.performance() for (score, _), tree in self.trees.items()}
        return pd.concat(tables, names=["score"])

    def validate(self, held_out: Any, **overrides: Any) -> "Comparison":
        """The same trees, validated on a table of your own as by `UnfairnessTree.validate`.

        Parameters
        ----------
        held_out
            A table of patients who had no part in growing the trees.
        **overrides
            What differs in this table, or what a saved tree lacks, as in `UnfairnessTree.validate`.

        Returns
        -------
        Comparison
            The same trees, with their `validations`.
        """
        if "score" in overrides:
            raise InputError("each tree has its own score. Rename the columns to match them.")
        frame, named = with_arrays(as_frame(held_out), overrides)
        scores = tuple(dict.fromkeys(score for score, _ in self.trees))
        options = {key: core(tree).options(named) for key, tree in self.trees.items()}
        shared = max(options.values(), key=lambda each: each.needs_risks)
        prepared = adjust(read_cohort(frame, shared, scores), shared, to_grow=False)
        found = {k: validate(t, frame, prepared, options[k]) for k, t in self._chosen(None).items()}
        announce(notice for evidence in found.values() for notice in evidence.notices)
        checks = {
            key: Validation(ValidatedTree(core(self.trees[key]), found[key])) for key in found
        }
        return Comparison(self.trees, checks)

    def plot_heatmap(
        self, path: PathLike | None = None, *, metric: str | None = None, ax: "Axes | None" = None
    ) -> "Axes | Figure":
        """Draw `depths` as the paper's heat map, with a panel for each metric.

        Here and below, `metric` chooses one panel, and `path` and `ax` are as in
        `UnfairnessTree.plot`. One panel returns its Axes, and several return the Figure.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
        metric
            The one metric to draw. By default each has a panel.
        ax
            The matplotlib Axes to draw on.

        Returns
        -------
        Axes or Figure
            The drawing: a Figure if it has several panels.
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
        """Draw the leaves with at least `min_leaf` rows, as in the paper, grouped by score.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
        metric
            The one metric to draw. By default each has a panel.
        min_leaf
            Leaves with fewer rows are left out.
        ax
            The matplotlib Axes to draw on.

        Returns
        -------
        Axes or Figure
            The drawing: a Figure if it has several panels.
        """
        from utree_py.display.figures.subgroups import draw_subgroups

        return draw_subgroups(self._chosen(metric), drawing.target(path, ax), min_leaf)

    def plot_sensitivity(
        self, path: PathLike | None = None, *, metric: str | None = None, ax: "Axes | None" = None
    ) -> "Axes | Figure":
        """Draw each score's held-out correlation as small leaves are left out.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
        metric
            The one metric to draw. By default each has a panel.
        ax
            The matplotlib Axes to draw on.

        Returns
        -------
        Axes or Figure
            The drawing: a Figure if it has several panels.
        """
        from utree_py.display.figures.evidence import draw_sensitivity

        if not self.validations:
            raise InputError("this figure needs held-out rows. Use validate(), or holdout=0.3.")
        found = {key: self._evidence()[key] for key in self._chosen(metric)}
        return draw_sensitivity(found, drawing.target(path, ax))

    def _chosen(self, metric: str | None) -> dict[Key, Tree]:
        if metric is not None:
            choice(metric, "metric", tuple(dict.fromkeys(name for _, name in self.trees)))
        return {
            key: core(tree).tree for key, tree in self.trees.items() if metric in (None, key[1])
        }

    def _evidence(self) -> dict[Key, Evidence]:
        return {key: core(check).evidence for key, check in self.validations.items()}

    def _repr_html_(self) -> str:
        from utree_py.display.notebook import comparison_html

        return comparison_html(self._chosen(None), self._evidence())

    def __str__(self) -> str:
        return comparison_text(self._chosen(None), self._evidence())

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
        from utree_py.display.notebook import stability_html

        return stability_html(self.variables, self.subgroups, self.split_rate, self.n_subsamples)

    def __str__(self) -> str:
        return stability_text(self.variables, self.subgroups, self.split_rate, self.n_subsamples)

    def __repr__(self) -> str:
        return f"<Stability over {self.n_subsamples} subsamples>"


@takes(CompareOptions)
def compare(data: Any, options: CompareOptions) -> Comparison:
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
    outcome, ...
        As in `fit`, except that ``n_jobs`` counts joblib workers. By default the trees grow in turn
        on every core, or on the back end set with ``joblib.parallel_config``.

    Returns
    -------
    Comparison
        The trees by score and metric.

    Notes
    -----
    Under joblib's Dask back end the cohort is sent to the workers, which need the same release. A
    dead worker's fits run again, and results do not depend on the schedule. A cluster without
    workers gets 10 seconds, or ``wait_for_workers_timeout``.
    """
    plans, cohort = score_grid.plan(options), read_cohort(data, options, options.scores)
    if options.holdout is None:
        growing, judging = adjust(cohort, options), None
    else:
        growing, judging = hold_out(cohort, options.holdout, options)
    grown = score_grid.grow_all(growing, plans)
    found = {key: validate_on(judging, grown[key], plans[key]) for key in plans if judging}
    announce(
        [n for tree in grown.values() for n in tree.cohort.notices]
        + [n for checked in found.values() for n in checked.evidence.notices]
    )
    return Comparison(
        {key: UnfairnessTree(Fitted.of(grown[key], plans[key])) for key in plans},
        {key: Validation(checked) for key, checked in found.items()},
    )


@takes(StabilityOptions)
def stability(data: Any, options: StabilityOptions) -> Stability:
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
    outcome, ...
        As in `fit`, with ``n_jobs`` as in `compare`.

    Returns
    -------
    Stability
        The tree of all rows, and how often its parts return.
    """
    prepared, count = prepare(data, options), options.n_subsamples
    tree = grow_tree(prepared, options)
    announce(tree.cohort.notices)
    regrown = regrowth.regrow_all(tree, prepared, options, count, options.fraction)
    return Stability(
        tree=UnfairnessTree(Fitted.of(tree, options)),
        variables=variable_table(tree, regrown),
        subgroups=subgroup_table(tree, regrown, options.similarity),
        split_rate=sum(item.root is not None for item in regrown) / count,
        n_subsamples=count,
    )
