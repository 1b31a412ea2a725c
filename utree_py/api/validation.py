"""Held-out validation as users see it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from utree_py.analysis.sampling import hold_out
from utree_py.analysis.validation import Evidence, evidence_table, judge, sensitivity_table
from utree_py.api import drawing
from utree_py.api.tree import UnfairnessTree
from utree_py.display.text import validation_text
from utree_py.errors import counted, warn
from utree_py.files import PathLike
from utree_py.inputs.cohort import read_cohort
from utree_py.statistics.pseudo import Overlap
from utree_py.tree import routing, tables
from utree_py.tree.fitting import grow_tree
from utree_py.tree.measuring import Prepared
from utree_py.tree.options import FitOptions

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Validation:
    """A tree's leaves on held-out rows, from `UnfairnessTree.validate` or `audit`.

    It holds summaries only. ``print(check)`` says which subgroups are confirmed.
    """

    def __init__(
        self, tree: UnfairnessTree, evidence: Evidence, rows: NDArray[np.intp] | None = None
    ) -> None:
        self._owner, self._evidence, self._rows = tree, evidence, rows

    @property
    def tree(self) -> UnfairnessTree:
        """The tree that was validated."""
        return self._owner

    @property
    def leaves(self) -> pd.DataFrame:
        """For each leaf: its held-out estimate, 95% interval, p-values and verdict.

        The p-value compares the estimate with ``reference``, the value that it would have if the
        leaf performed as the model does overall. ``note`` explains a missing or weak answer.
        """
        return evidence_table(self._owner._tree, self._evidence)

    @property
    def correlation(self) -> float:
        """The correlation of discovery and held-out estimates, weighted by held-out rows."""
        return self._evidence.correlation

    @property
    def n_rows(self) -> int:
        """The number of held-out rows used."""
        return self._evidence.overall.n

    @property
    def overlap(self) -> Overlap | None:
        """With a treatment: the overlap diagnostics of the held-out rows."""
        return self._evidence.overlap

    @property
    def notices(self) -> tuple[str, ...]:
        """The warnings given during validation."""
        return self._evidence.notices

    @property
    def held_out_rows(self) -> NDArray[np.intp] | None:
        """After `audit`: the positions of the held-out rows in the data, for ``data.iloc``."""
        return None if self._rows is None else self._rows.copy()

    def sensitivity(self, sizes: Sequence[int] | None = None) -> pd.DataFrame:
        """The correlation when leaves with fewer discovery rows than each size are left out."""
        return sensitivity_table(self._owner._tree, self._evidence, sizes)

    def performance(self) -> pd.DataFrame:
        """Model-wide AUC, calibration intercept and slope on the held-out observed outcomes."""
        return tables.performance_table(self._evidence.performance)

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each leaf's discovery estimate beside its held-out estimate and interval.

        Here and below, `path` and `ax` are as in `UnfairnessTree.plot`.
        """
        from utree_py.display.figures.evidence import draw_validation

        return draw_validation(self._owner._tree, self._evidence, drawing.target(path, ax))

    def plot_sensitivity(
        self, path: PathLike | None = None, *, ax: "Axes | None" = None
    ) -> "Axes | Figure":
        """Draw `sensitivity`: the correlation as small leaves are left out."""
        from utree_py.display.figures.evidence import draw_sensitivity

        tree = self._owner._tree
        key = tree.settings.score, tree.settings.metric
        return draw_sensitivity({key: (tree, self._evidence)}, drawing.target(path, ax))

    def plot_calibration(
        self, path: PathLike | None = None, *, ax: "Axes | None" = None
    ) -> "Axes | Figure":
        """Draw each leaf's held-out calibration curve. More than four take a panel each."""
        from utree_py.display.figures.calibration import draw_calibration

        curves, target = self._evidence.curves, drawing.target(path, ax)
        return draw_calibration(self._owner._tree, curves, "the held-out rows", target)

    def report(
        self, path: PathLike, *, data: Any = None, title: str | None = None, **overrides: Any
    ) -> None:
        """Write `UnfairnessTree.report` with this check. `data` may be all given to `audit`."""
        drawing.write_report(self._owner, path, self, data, title, overrides)

    def _repr_html_(self) -> str:
        from utree_py.display.report.notebook import validation_html

        return validation_html(self._owner._tree, self._evidence)

    def __str__(self) -> str:
        return validation_text(self._owner._tree, self._evidence)

    def __repr__(self) -> str:
        leaves = self._evidence.leaves
        return (
            f"<Validation: {sum(leaf.confirmed for leaf in leaves)} of "
            f"{counted(len(leaves), 'leaf', 'leaves')} confirmed on {counted(self.n_rows, 'row')}>"
        )


def audit(data: Any, *, holdout: float = 0.3, **fit_arguments: Any) -> Validation:
    """Hold some rows out at random, grow a tree on the rest, and validate it on those held out.

    Parameters
    ----------
    data
        One row for each patient.
    holdout
        The share of rows to hold out, drawn evenly from each outcome and treatment.
    **fit_arguments
        As in `fit`. The ``seed`` also fixes which rows are held out.

    Examples
    --------
    >>> import utree_py as ut
    >>> cohort = ut.simulate(8000, severity=0.5)
    >>> check = ut.audit(cohort, outcome="y0", score="score", covariates=["z9"])
    >>> check.tree.n_rows, check.n_rows, check.leaves["confirmed"].tolist()
    (5600, 2400, [True, True])
    """
    options = FitOptions.of(fit_arguments)
    growing, judging = hold_out(read_cohort(data, options.roles()), holdout, options)
    check = validated(UnfairnessTree(grow_tree(growing, options), options), judging, options)
    announce([check.tree], [check], asked_for=growing.cohort.notices[-1])
    return check


def validated(tree: UnfairnessTree, judging: Prepared, options: FitOptions) -> Validation:
    """Validate on the other part of the cohort that grew the tree."""
    cohort = judging.cohort
    leaf = routing.assign(tree._tree, routing.by_name(cohort.covariates), cohort.outcome.size)
    return Validation(tree, judge(tree._tree, judging, options, leaf), np.flatnonzero(cohort.kept))


def announce(
    trees: Sequence[UnfairnessTree], checks: Sequence[Validation], asked_for: str | None = None
) -> None:
    """Warn once of each notice, except the one that only records what the caller asked for."""
    notices = [
        *(n for tree in trees for n in tree.notices),
        *(n for c in checks for n in c.notices),
    ]
    for notice in dict.fromkeys(notices):
        if notice != asked_for:
            warn(notice)
