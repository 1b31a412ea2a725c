"""Trees from R, and the check that R and Python grow the same one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from utree_py.analysis.validation.evidence import judge
from utree_py.api.tree import UnfairnessTree
from utree_py.cohort.preparation import prepare
from utree_py.display.text import printable, wrap
from utree_py.errors import InputError, announce, counted, listing
from utree_py.inputs.frame import as_frame, with_arrays
from utree_py.inputs.options import FitOptions, declared
from utree_py.inputs.signatures import takes
from utree_py.rbridge import agreement, session
from utree_py.rbridge.foreign import import_party
from utree_py.rbridge.party import describe
from utree_py.rbridge.refit import refit_in_r
from utree_py.tree import routing, saved
from utree_py.tree.assembly import grow_tree
from utree_py.tree.nodes import outcome_of
from utree_py.tree.settings import Fitted


@dataclass(frozen=True, eq=False, repr=False)
class CrossCheck:
    """What `cross_check` found. Printing it gives the verdict and the table of nodes.

    Attributes
    ----------
    agrees
        Whether every node, and every pseudo-outcome, agrees. It is also the object's truth value.
    nodes
        One row for each node of either tree; ``differs_in`` names what does not agree there.
    tests
        One row for each covariate tested at each node, with both languages' numbers.
    pseudo_outcome_gap
        The largest difference between two pseudo-outcomes, relative to their size where that
        exceeds 1; 0 without a treatment.
    notes
        What R took from Python, other than the data and the draws.
    python, r
        The two trees.
    """

    agrees: bool
    nodes: pd.DataFrame
    tests: pd.DataFrame
    pseudo_outcome_gap: float
    notes: tuple[str, ...]
    python: UnfairnessTree
    r: UnfairnessTree

    def __bool__(self) -> bool:
        return self.agrees

    def __repr__(self) -> str:
        count, differing = counted(len(self.nodes), "node"), int((~self.nodes["agrees"]).sum())
        verdict = f"Python and R DISAGREE: {differing} of {count} differ."
        if self.agrees:
            verdict = f"Python and R agree on {count} and {counted(len(self.tests), 'test')}."
        gaps = (
            f"Largest difference in a statistic: {max(self.tests['statistic_gap'], default=0):.1g} "
            f"(tolerance {agreement.STATISTIC_TOLERANCE:g})"
        )
        if outcome_of(self.python.settings).meaning:
            gaps += (
                f"; in a pseudo-outcome: {self.pseudo_outcome_gap:.1g} "
                f"(tolerance {agreement.OUTCOME_TOLERANCE:g})"
            )
        hidden = ["rule", "statistic_gap", *(["differs_in"] if self.agrees else [])]
        table = self.nodes.drop(columns=hidden).to_string(
            index=False, na_rep="", float_format="{:.4g}".format, max_colwidth=40
        )
        notes = [wrap(note, "* ") for note in self.notes]
        return printable("\n".join([verdict, wrap(gaps + "."), "", table, *notes]))


@takes(FitOptions)
def cross_check(data: Any, options: FitOptions) -> CrossCheck:
    """Grow a tree in Python and in R, and compare the two node by node.

    R gets the columns and Python's random draws, and computes its own pseudo-outcomes, strata,
    statistics and cuts. To agree, the variables, cuts, sides for missing values, rows in each node
    and p-values must be identical; statistics must be within 1e-8, and pseudo-outcomes, estimates
    and tie-breakers within 1e-6. The tolerances are relative for values above 1. Each language also
    validates its tree on these rows, and the intervals and p-values must be within 1e-6.

    Parameters
    ----------
    data, outcome, score, ...
        As for `fit`. With classifiers or cross-fitting, R gets Python's nuisance predictions, and
        the result's ``notes`` say so.

    Returns
    -------
    CrossCheck
        Both trees, and whether they agree at every node.

    Raises
    ------
    InputError
        When the input cannot be used, or R, partykit or rpy2 is missing.
    """
    session.package()
    frame = as_frame(data)
    prepared = prepare(frame, options)
    tree = grow_tree(prepared, options)
    announce(tree.cohort.notices)
    refit = refit_in_r(prepared, options)
    routed = routing.route_table(tree, frame, prepared.cohort.rows)
    evidence = judge(routed, prepared, options)
    nodes, tests = agreement.compare(evidence, tree, routed.leaf.astype(np.int32), refit)
    y = prepared.measures(options).y
    gap = float(np.max(np.abs(y - refit.y) / np.maximum(1, np.abs(y))))
    agrees = bool(nodes["agrees"].all()) and gap <= agreement.OUTCOME_TOLERANCE
    trees = UnfairnessTree(Fitted.of(tree, options)), UnfairnessTree(Fitted(refit.tree))
    return CrossCheck(agrees, nodes, tests, gap, refit.notes, *trees)


def from_partykit(party: Any, data: Any = None, **fit_arguments: Any) -> UnfairnessTree:
    """Bring a tree over from R.

    A ``utree``, whether grown in R, pruned there or made by `UnfairnessTree.to_partykit`, arrives
    with everything that it holds. Any other party with binary splits, such as a ``ctree``, gives
    only its subgroups, which are measured on `data`.

    Parameters
    ----------
    party
        An R object from rpy2.
    data
        Only for a party that is not a ``utree``: the rows on which to measure its subgroups.
    **fit_arguments
        With `data`: the arguments of `fit` that say how to measure them, ``outcome`` and ``score``
        at least. A ``treatment`` needs ``confounders``.

    Returns
    -------
    UnfairnessTree
        The same splits, as a tree of this package.

    Raises
    ------
    InputError
        For what a tree cannot hold: multiway splits, several cuts in one split, surrogate splits
        that the data would need, and nodes that no row reaches.

    Notes
    -----
    A split on a term such as ``log(age)`` needs a column of that name. Missing values that were
    sent at random go to the likelier side, and higher values on the left are swapped, both with a
    warning.
    """
    r_class, text = describe(party)
    if r_class == "utree":
        if data is not None or fit_arguments:
            raise InputError(
                "a utree brings its own settings and estimates. Call from_partykit(party) alone, "
                "and measure other data with the tree's validate()."
            )
        return UnfairnessTree(Fitted(saved.from_json(text, "the party")))
    if data is None:
        raise InputError(
            f"this {r_class} has no estimates of a risk model's performance. Pass the data to "
            "measure its subgroups on, with outcome= and score=."
        )
    growth = {name for name, option in declared(FitOptions).items() if option.growth_only}
    if unused := sorted(growth & fit_arguments.keys()):
        raise InputError(
            f"the party is already grown, so {listing(unused)} has no effect. Omit it."
        )
    data, fit_arguments = with_arrays(data, fit_arguments)
    options = FitOptions.of(fit_arguments)
    tree = import_party(r_class, text, data, options)
    announce(tree.cohort.notices)
    return UnfairnessTree(Fitted.of(tree, options))
