"""The tree that users hold, and its validation. Each leads to the other, so they live together."""

import pickle
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.analysis.distributions import split_of
from utree_py.analysis.power import detectable_gap
from utree_py.analysis.validation.evidence import (
    ValidatedTree,
    leaf_curves,
    validate,
)
from utree_py.api import drawing
from utree_py.api.frames import tree as frames
from utree_py.api.frames.validation import evidence_table, sensitivity_table, splits_table
from utree_py.api.handle import Handle, core
from utree_py.cohort.preparation import prepare
from utree_py.display import wording
from utree_py.display.checking import checking
from utree_py.display.text import tree_text, validation_text
from utree_py.errors import InputError, announce, counted, texts
from utree_py.files import PathLike
from utree_py.inputs.checks import choice
from utree_py.inputs.frame import as_frame, with_arrays
from utree_py.sql import case
from utree_py.sql.dialects import DialectName
from utree_py.statistics.adjustment.outcomes import Overlap
from utree_py.statistics.arrays import or_nan
from utree_py.tree import routing, saved
from utree_py.tree.nodes import Settings, Tree
from utree_py.tree.settings import Fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class UnfairnessTree(Handle[Fitted]):
    """A fitted tree, from `fit` or `load`. It is immutable, picklable, and free of patient rows.

    Nodes are numbered in preorder from 1, as in partykit. ``print(tree)`` gives the findings.
    """

    __slots__ = ()

    @property
    def _tree(self) -> Tree:
        return self._core.tree

    @property
    def n_leaves(self) -> int:
        """The number of subgroups; 1 when there is no split."""
        return len(self._tree.leaves)

    @property
    def n_rows(self) -> int:
        """The number of rows that grew the tree."""
        return self._tree.cohort.overall.n

    @property
    def n_dropped(self) -> int:
        """The number of rows dropped under ``drop_missing=True``."""
        return self._tree.cohort.n_input - self.n_rows

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names of the candidate covariates."""
        return tuple(covariate.name for covariate in self._tree.covariates)

    @property
    def settings(self) -> Settings:
        """How the tree was grown. The attributes are those of ``settings`` in the saved format."""
        return self._tree.settings

    @property
    def overlap(self) -> Overlap | None:
        """With a treatment: extreme propensities, the effective sample size, and separation."""
        return self._tree.cohort.overlap

    @property
    def recalibration(self) -> tuple[float, float] | None:
        """With `recalibrate`: the intercept and the slope that were applied to the log odds.

        A review's curve may bend, or start from points. These are then of its lowest stretch.
        """
        line = self._tree.cohort.recalibration
        return None if line is None else (line.intercept, line.slope)

    @property
    def notices(self) -> tuple[str, ...]:
        """The warnings given when the tree was grown."""
        return texts(self._tree.cohort.notices)

    def leaves(self) -> pd.DataFrame:
        """One row for each subgroup: its rule, size, estimate and why it was not split.

        For calibration, ``estimate`` is observed less expected risk, and ``relative`` is that in
        percent of the mean score. Otherwise they are the metric, and its percent deviation from the
        model-wide value. A ``caution`` marks an unreliable one. ``takes_missing`` lists the
        variables whose missing values would reach the leaf. A rule's cuts are rounded, but divide
        these rows exactly. A ``signature`` lists the splits in order, with + for present or above
        the cut.

        ``other_side`` and ``other_estimate`` are of the other side of its last split.

        Returns
        -------
        DataFrame
            The leaves in preorder.
        """
        return frames.leaves_table(self._tree)

    def splits(self) -> pd.DataFrame:
        """One row for each split: its variable, exact cut, side for missing values, and test.

        Returns
        -------
        DataFrame
            The splits in preorder.
        """
        return frames.splits_table(self._tree)

    def tests(self, node: int = 1) -> pd.DataFrame:
        """The test of each covariate at a node, with the number of draws behind its p-value.

        ``p_adjusted`` is compared with ``alpha``. ``z`` is the standardised statistic, which breaks
        ties. The scan gives each covariate's strongest ``candidate``; its statistic is near 1 at
        significance, and its p-values allow for the whole search.

        Parameters
        ----------
        node
            The node's id, where the root is 1.

        Returns
        -------
        DataFrame
            A row for each covariate that was tested there.
        """
        return frames.tests_table(self._tree, node)

    def confint(self) -> pd.DataFrame:
        """Each subgroup that a familywise scan chose, against the rest of the node that was tested.

        ``difference`` is that of the metric, or for calibration of observed/expected. It and its
        95% interval allow for the search; ``discovery_difference`` does not. Where a ``pattern``
        passed the test, its best subgroup need not be ``confirmed``.

        Returns
        -------
        DataFrame
            A row for each test that led to a split.
        """
        return frames.contrasts_table(self._tree)

    def performance(self) -> pd.DataFrame:
        """Model-wide AUC, calibration intercept and slope, with 95% intervals.

        As in the paper, these use the observed outcomes even when there is a treatment.

        Scores of exactly 0 or 1 are left out of the regression. The intercept is fitted together
        with the slope, as by rms's ``val.prob``.

        Returns
        -------
        DataFrame
            The ``estimate``, ``lower`` and ``upper`` of each.
        """
        return frames.performance_table(self._tree.cohort.performance)

    def detectable(self, *, share: float = 0.5, power: float = 0.8) -> float:
        """The smallest gap between a subgroup and the rest that the root test detects with `power`.

        The subgroup is marked by a yes/no covariate and holds `share` of the cohort. The gap is in
        observed/expected for calibration, and otherwise in the metric. NaN if nothing was tested,
        the subgroup would be smaller than ``min_leaf``, or no possible gap would do.

        It assumes a subgroup that is as noisy as the rest. A cut on a number, a sicker subgroup or
        weak overlap needs a larger gap.

        Parameters
        ----------
        share
            The subgroup's share of the cohort.
        power
            The chance with which the gap is to be detected.

        Returns
        -------
        float
            The gap, or NaN.
        """
        return or_nan(detectable_gap(self._tree, share, power))

    def apply(self, data: Any) -> NDArray[np.int64]:
        """The leaf of each row, in order. Only the columns that the tree splits on are needed.

        Levels are matched whatever their case or spacing, and new ones follow the missing values.
        That, new missing values, a changed range and an assumed zone draw a warning. Another type,
        no level in common, or shifted codes such as 1/2 for 0/1 are refused.

        Parameters
        ----------
        data
            A table with the columns that the tree splits on.

        Returns
        -------
        ndarray
            The id of a leaf for each row.
        """
        routed = routing.route_table(self._tree, data)
        announce(routed.notices)
        return routed.leaf

    def predict(self, data: Any) -> NDArray[np.float64]:
        """The discovery estimate of each row's leaf.

        Parameters
        ----------
        data
            A table with the columns that the tree splits on.

        Returns
        -------
        ndarray
            An estimate for each row.
        """
        estimates = [or_nan(self._tree.estimate(node.summary)) for node in self._tree.nodes]
        return np.array(estimates)[self.apply(data) - 1]

    def validate(self, held_out: Any, **overrides: Any) -> "Validation":
        """Estimate each leaf again on rows that did not grow the tree.

        Pseudo-outcomes are refitted on `held_out`, with the tree's own settings.

        If many of these rows grew the tree, there is a warning and nothing is confirmed. That
        cannot notice a small overlap, rows with few distinct values, or other visits of the same
        patients; and for a tree from R or of format 1, only the very same rows.

        Parameters
        ----------
        held_out
            A table with the outcome, the score, the split variables, and any treatment and
            confounders.
        **overrides
            What a saved tree does not hold, or what differs in this table: ``metric`` (a `Metric`),
            ``propensity``, ``untreated_risk``, ``propensity_model``, ``outcome_model``, ``event``,
            ``treated``, ``drop_missing``, ``frequency``, ``outcome`` and ``score``, all as in
            `fit`.

        Returns
        -------
        Validation
            Each leaf and split on the new rows.
        """
        frame, named = with_arrays(as_frame(held_out), overrides)
        options = self._core.options(named)
        evidence = validate(self._tree, frame, prepare(frame, options, to_grow=False), options)
        announce(evidence.notices)
        return Validation(ValidatedTree(self._core, evidence))

    def to_partykit(self, data: Any = None) -> Any:
        """The tree as an R ``party`` of class ``utree``, through rpy2. It prints as in partykit.

        With `data`, the party holds those rows and their leaves, for R's ``data_party`` and
        ``predict``; its estimates stay those of this tree. `from_partykit` is the way back.

        Parameters
        ----------
        data
            Rows for the party to hold.

        Returns
        -------
        rpy2 object
            The party.
        """
        from utree_py.rbridge.party import to_party

        return to_party(self._tree, data)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        engine: str = "matplotlib",
        ax: "Axes | None" = None,
        validation: "Validation | None" = None,
        width: float | None = None,
        height: float | None = None,
    ) -> Any:
        """Draw the tree, with each subgroup's estimates beside its leaf, and return the Axes.

        A leaf is coloured when its ``relative`` is 5% or more either way, and a star marks one that
        is confirmed to differ for the better.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
        engine
            ``"matplotlib"``, or ``"partykit"`` to have R draw it.
        ax
            The Axes to draw on.
        validation
            Adds each leaf's held-out estimate, and whether it is confirmed.
        width, height
            In inches; the text scales to fit. By default the figure is as large as it needs.

        Returns
        -------
        Axes
            The drawing.
        """
        if choice(engine, "engine", ("matplotlib", "partykit")) == "partykit":
            if ax is not None or validation is not None:
                raise InputError('ax and validation need engine="matplotlib". Leave them out.')
            from utree_py.rbridge.plotting import plot_partykit

            return plot_partykit(self._tree, path, width=width, height=height)
        from utree_py.display.figures.dendrogram import draw_tree

        checked = self._own(validation)
        evidence = checked.evidence if checked else None
        shown = checked.tree if checked else self._tree
        return draw_tree(shown, evidence, drawing.target(path, ax), width, height)

    def plot_split(
        self,
        data: Any,
        node: int = 1,
        *,
        path: PathLike | None = None,
        ax: "Axes | None" = None,
        **overrides: Any,
    ) -> "Axes":
        """Draw the two weighted distribution functions of `data` at a split, with the cut marked.

        On the rows that grew the tree, their gap at the cut is the split's statistic, unless a
        factor's best set of levels was too small to be a leaf.

        Parameters
        ----------
        data
            A table with the outcome, the score, and the columns that the tree uses.
        node
            The node's id, where the root is 1.
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
        ax
            The matplotlib Axes to draw on.
        **overrides
            What differs in this table, or what a saved tree lacks, as in `UnfairnessTree.validate`.

        Returns
        -------
        Axes
            The drawing.
        """
        from utree_py.display.figures.split import draw_split

        target = drawing.target(path, ax)
        split_of(self._tree, node)  # a leaf is refused before any work
        return draw_split(drawing.placed(self._core, data, overrides), int(node), target)

    def plot_subgroups(
        self, path: PathLike | None = None, *, min_leaf: int = 0, ax: "Axes | None" = None
    ) -> "Axes | Figure":
        """Draw the relative discrepancy, size and signature of each leaf with `min_leaf` rows.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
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

        key = self.settings.score, self.settings.metric
        return draw_subgroups({key: self._tree}, drawing.target(path, ax), min_leaf)

    def plot_calibration(
        self, data: Any, *, path: PathLike | None = None, ax: "Axes | None" = None, **overrides: Any
    ) -> "Axes | Figure":
        """Draw each leaf's calibration curve on `data`. More than four take a panel each.

        A curve may bend with 100 of each outcome, and is a single point with under 20. A leaf of
        under 50 rows has none.

        Parameters
        ----------
        data
            A table with the outcome, the score, and the columns that the tree uses.
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
        ax
            The matplotlib Axes to draw on.
        **overrides
            What differs in this table, or what a saved tree lacks, as in `UnfairnessTree.validate`.

        Returns
        -------
        Axes or Figure
            The drawing: a Figure if it has several panels.
        """
        from utree_py.display.figures.calibration import draw_calibration

        target, rows = drawing.target(path, ax), drawing.placed(self._core, data, overrides)
        curves = leaf_curves(rows.routed, rows.measures, rows.seen)
        return draw_calibration(rows.routed.tree, curves, wording.source_of(rows), target)

    def report(
        self,
        path: PathLike,
        *,
        validation: "Validation | None" = None,
        data: Any = None,
        title: str | None = None,
        **overrides: Any,
    ) -> None:
        """Write the audit as one file, which needs no network and holds no patient rows.

        It is for an analyst, and withholds no small count: it shows each leaf's summary, the levels
        of factors, and the cuts, each of which is some patient's value.

        Parameters
        ----------
        path
            The .html, .pdf or .docx file to write, atomically.
        validation
            This tree's held-out check. Without it, every finding is marked as not checked.
        data
            The rows that grew the tree, to add the distributions behind the first splits.
        title
            The heading.
        **overrides
            For `data`, as in `validate`.
        """
        drawing.write_report(self._core, path, self._own(validation), data, title, overrides)

    def _own(self, validation: "Validation | None") -> ValidatedTree | None:
        if validation is None:
            return None
        if not isinstance(validation, Validation):
            raise InputError(
                f"validation must be the result of tree.validate(held_out), but is "
                f"{type(validation).__name__}."
            )
        if validation.tree != self:
            raise InputError(
                "the validation belongs to another tree. Use validation.tree, or validate "
                "this tree."
            )
        return core(validation)

    def _repr_html_(self) -> str:
        from utree_py.display.notebook import tree_html

        return tree_html(self._tree)

    def to_sql(self, dialect: DialectName = "sqlite") -> str:
        """A SQL CASE expression that gives the same leaf ids as `apply`.

        `dialect` is "sqlite", "postgresql", "duckdb" or "sqlserver". The expression stops the query
        if a column is absent or stored in a way that it cannot read. docs/sql.md lists the ways,
        and the respellings of levels that only `apply` matches.

        Parameters
        ----------
        dialect
            The database that is to run it.

        Returns
        -------
        str
            The expression, to be placed in a SELECT.
        """
        return case.case_expression(self._tree, dialect)

    def to_json(self) -> str:
        """The document that `save` writes.

        Returns
        -------
        str
            The tree in the saved format.
        """
        return saved.to_json(self._tree)

    def save(self, path: PathLike) -> None:
        """Write the tree as JSON, atomically. `load` and R's ``read_utree`` open it.

        Parameters
        ----------
        path
            The file to write.
        """
        saved.write_tree(self._tree, path)

    def __str__(self) -> str:
        return tree_text(self._tree)

    def __repr__(self) -> str:
        leaves, rows = counted(self.n_leaves, "leaf", "leaves"), counted(self.n_rows, "row")
        return (
            f"<UnfairnessTree: {self.settings.metric} of {self.settings.score!r}, {leaves}, {rows}>"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UnfairnessTree) and self._tree == core(other).tree

    def __hash__(self) -> int:
        return hash(self._tree)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a fitted tree cannot be changed; fit a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("a fitted tree cannot be changed; fit a new one")

    def __getstate__(self) -> tuple[str, dict[str, Any]]:
        """The saved format, so that pickles outlive releases. Lambdas are left behind."""
        return self.to_json(), {k: v for k, v in self._core.unsaved.items() if _picklable(v)}

    def __setstate__(self, state: tuple[str, dict[str, Any]]) -> None:
        Handle.__init__(self, Fitted(saved.from_json(state[0]), state[1]))


class Validation(Handle[ValidatedTree]):
    """A tree's leaves on held-out rows, from `UnfairnessTree.validate` or `audit`.

    After ``audit(holdout=0)``, read "all rows, allowing for the search" for "held-out" below.
    It holds summaries only. ``print(check)`` says which subgroups are confirmed.
    """

    @property
    def tree(self) -> UnfairnessTree:
        """The tree that was validated."""
        return UnfairnessTree(self._core.fitted)

    @property
    def leaves(self) -> pd.DataFrame:
        """For each leaf: its held-out estimate, 95% interval, p-values and verdict.

        The p-value compares the estimate with ``reference``, the value that it would have if the
        leaf performed as the model does overall. ``note`` explains a missing or weak answer.

        ``confirmed`` is against the model as a whole, and ``split_confirmed`` against the
        ``other_side`` of its last split. ``standard_error`` is the plain sandwich estimate, as in
        R's survey package; the interval is Wilson's.
        """
        return evidence_table(self._core.evidence)

    @property
    def splits(self) -> pd.DataFrame:
        """For each split: its sides' held-out estimates, their difference, and a verdict.

        The p-values are Holm-adjusted over all splits. They compare the difference with
        ``reference``: 0, or for calibration what one observed/expected on both sides would give.
        """
        return splits_table(self._core.tree, self._core.evidence.splits)

    @property
    def correlation(self) -> float:
        """The correlation of discovery and held-out estimates, weighted by held-out rows."""
        return self._core.evidence.correlation

    @property
    def n_rows(self) -> int:
        """The number of held-out rows used."""
        return self._core.evidence.overall.n

    @property
    def overlap(self) -> Overlap | None:
        """With a treatment: the overlap diagnostics of the held-out rows."""
        return self._core.evidence.overlap

    @property
    def notices(self) -> tuple[str, ...]:
        """The warnings given during validation."""
        return texts(self._core.evidence.notices)

    @property
    def held_out_rows(self) -> NDArray[np.intp] | None:
        """After `audit`: the positions of the held-out rows in the data, for ``data.iloc``."""
        return None if self._core.rows is None else self._core.rows.copy()

    def sensitivity(self, sizes: Sequence[int] | None = None) -> pd.DataFrame:
        """The correlation when leaves with fewer discovery rows than each size are left out.

        Parameters
        ----------
        sizes
            The least numbers of rows to try. By default 0, 10, 20, 50 and so on.

        Returns
        -------
        DataFrame
            A row for each size.
        """
        return sensitivity_table(self._core.evidence, sizes)

    def performance(self) -> pd.DataFrame:
        """Model-wide AUC, calibration intercept and slope on the held-out observed outcomes.

        Returns
        -------
        DataFrame
            The ``estimate``, ``lower`` and ``upper`` of each.
        """
        return frames.performance_table(self._core.evidence.performance)

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each leaf's discovery estimate beside its held-out estimate and interval.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
        ax
            The matplotlib Axes to draw on.

        Returns
        -------
        Axes
            The drawing.
        """
        from utree_py.display.figures.evidence import draw_validation

        return draw_validation(self._core.evidence, drawing.target(path, ax))

    def plot_sensitivity(
        self, path: PathLike | None = None, *, ax: "Axes | None" = None
    ) -> "Axes | Figure":
        """Draw `sensitivity`: the correlation as small leaves are left out.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
        ax
            The matplotlib Axes to draw on.

        Returns
        -------
        Axes or Figure
            The drawing: a Figure if it has several panels.
        """
        from utree_py.display.figures.evidence import draw_sensitivity

        key = self._core.tree.settings.score, self._core.tree.settings.metric
        return draw_sensitivity({key: self._core.evidence}, drawing.target(path, ax))

    def plot_calibration(
        self, path: PathLike | None = None, *, ax: "Axes | None" = None
    ) -> "Axes | Figure":
        """Draw each leaf's held-out calibration curve. More than four take a panel each.

        Parameters
        ----------
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
        ax
            The matplotlib Axes to draw on.

        Returns
        -------
        Axes or Figure
            The drawing: a Figure if it has several panels.
        """
        from utree_py.display.figures.calibration import draw_calibration

        curves, target = self._core.evidence.curves, drawing.target(path, ax)
        return draw_calibration(self._core.tree, curves, checking(self._core.evidence).rows, target)

    def report(
        self, path: PathLike, *, data: Any = None, title: str | None = None, **overrides: Any
    ) -> None:
        """Write `UnfairnessTree.report` with this check. `data` may be all given to `audit`.

        Parameters
        ----------
        path
            The .html, .pdf or .docx file to write.
        data
            The rows that grew the tree, to add the distributions behind the first splits.
        title
            The heading.
        **overrides
            What differs in this table, or what a saved tree lacks, as in `UnfairnessTree.validate`.
        """
        drawing.write_report(self._core.fitted, path, self._core, data, title, overrides)

    def _repr_html_(self) -> str:
        from utree_py.display.notebook import validation_html

        return validation_html(self._core.evidence)

    def __str__(self) -> str:
        return validation_text(self._core.evidence)

    def __repr__(self) -> str:
        leaves = self._core.evidence.leaves
        return (
            f"<Validation: {sum(leaf.confirmed for leaf in leaves)} of "
            f"{counted(len(leaves), 'leaf', 'leaves')} confirmed on {counted(self.n_rows, 'row')}>"
        )


def _picklable(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
