"""Growing one tree, with or without a hold-out, and the pseudo-outcomes behind it."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from utree_py.analysis.validation.all_rows import validate_on_all_rows
from utree_py.analysis.validation.holdout import hold_out, validate_on
from utree_py.api.tree import UnfairnessTree, Validation
from utree_py.cohort.preparation import adjust, prepare
from utree_py.cohort.reading import read_cohort
from utree_py.errors import InputError, announce
from utree_py.inputs.frame import as_frame
from utree_py.inputs.options import Adjusting, AuditOptions, FitOptions, Options, PseudoOptions
from utree_py.inputs.signatures import takes
from utree_py.tree.assembly import grow_tree
from utree_py.tree.settings import Fitted


@takes(FitOptions)
def fit(data: Any, options: FitOptions) -> UnfairnessTree:
    """Find the subgroups in which a risk model's performance differs.

    A metric gives each row two weights, a and b. Each node tests every covariate with
    T = max over cuts of |share of Σa on the left - share of Σb on the left|, and splits at the best
    cut of the covariate with the smallest p-value, if that survives Bonferroni's adjustment.

    Returns
    -------
    UnfairnessTree
        Print it for the subgroups.

    Raises
    ------
    InputError
        When the data or an option cannot be used.

    Examples
    --------
    >>> import utree_py as ut
    >>> cohort = ut.simulate(5000, severity=0.5)
    >>> tree = ut.fit(cohort, outcome="y0", score="score", covariates=["z2", "z9"], max_depth=1)
    >>> tree.leaves()["rule"].tolist()
    ['z9 = 0', 'z9 = 1']
    """
    tree = grow_tree(prepare(data, options), options)
    announce(tree.cohort.notices)
    return UnfairnessTree(Fitted.of(tree, options))


@takes(AuditOptions)
def audit(data: Any, options: AuditOptions) -> Validation:
    """Hold some rows out at random, grow a tree on the rest, and validate it on those held out.

    Parameters
    ----------
    data
        One row for each patient.
    holdout
        The share of rows to hold out, drawn evenly from each outcome and treatment. With 0 and
        ``statistic="scan"``, all rows grow the tree, with ``familywise=True``, and the estimates,
        intervals and p-values allow for the search. That confirms far more.
    seed
        It fixes the resamples, and which rows are held out.

    Returns
    -------
    Validation
        The check of each leaf and split. Its ``tree`` is the tree.

    Examples
    --------
    >>> import utree_py as ut
    >>> cohort = ut.simulate(8000, severity=0.5)
    >>> check = ut.audit(cohort, outcome="y0", score="score", covariates=["z9"])
    >>> check.tree.n_rows, check.n_rows, check.leaves["confirmed"].tolist()
    (5600, 2400, [True, True])
    """
    cohort = read_cohort(data, options, [options.score])
    if options.holdout:
        growing, judging = hold_out(cohort, options.holdout, options)
        checked = validate_on(judging, grow_tree(growing, options), options)
    else:
        prepared = adjust(cohort, options)
        checked = validate_on_all_rows(prepared, grow_tree(prepared, options), options)
    announce(checked.tree.cohort.notices + checked.evidence.notices)
    return Validation(checked)


@takes(PseudoOptions)
def pseudo_outcomes(data: Any, given: PseudoOptions) -> pd.DataFrame:
    """Each row's doubly robust stand-in for its outcome without treatment, or by the horizon.

    The pseudo-outcome is μ + (1 - D) / (1 - π) (Y - μ), where π is the propensity and μ the risk
    among the untreated. It can fall outside 0 to 1, and is never clipped. The confounders
    default to every column without another role.

    Returns
    -------
    DataFrame
        ``pseudo_outcome``, ``propensity`` and ``untreated_risk``, with the data's index. The
        overlap diagnostics are in ``attrs["overlap"]``. With a time alone, the columns are
        ``pseudo_outcome`` and ``risk``; the counts are in ``attrs["follow_up"]``.
    """
    if not given.is_adjusted:
        raise InputError("pseudo-outcomes need a treatment or a time. Pass treatment= or time=.")
    covariates = None if given.confounders is None else ()
    options = Options(**given.values_of(Adjusting), covariates=covariates)
    frame = as_frame(data)
    prepared = adjust(read_cohort(frame, options, []), options)
    announce(prepared.notices)
    found = prepared.outcome
    treated = {"propensity": found.propensity, "untreated_risk": found.risk}
    columns = {
        "pseudo_outcome": found.values,
        **(treated if found.overlap else {"risk": found.risk}),
    }
    result = pd.DataFrame(columns, index=frame.index[prepared.cohort.rows])
    records: dict[str, Any] = {"overlap": found.overlap, "follow_up": found.follow_up}
    result.attrs = {name: asdict(record) for name, record in records.items() if record}
    return result
