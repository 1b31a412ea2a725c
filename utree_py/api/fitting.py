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

    Parameters
    ----------
    data
        A pandas DataFrame, or a polars or Arrow table, with one row for each patient unless
        ``cluster`` is given.
    outcome, score
        The binary outcome and the model's predicted risk: column names, or one value for each row.
        A metric with a threshold takes any numeric score.
    covariates
        The columns that may define subgroups. By default every column without another role, except
        those that look like identifiers or give away the outcome or treatment.
    treatment
        A binary column. With it, the score is judged against the outcome without treatment.
    confounders
        The columns of the models of treatment, censoring and outcome; by default the covariates.
        May include the score.
    metric
        ``"calibration"``, ``"tpr"``, ``"fpr"``, ``"precision"``, ``"npv"``, ``"selection_rate"``,
        or a `Metric`.
    threshold
        A patient is flagged when score > threshold. Required by all named metrics but calibration.
    inclusive
        Flag a patient when score >= threshold instead.
    cluster
        A column whose value is shared by rows that are not independent, such as a patient's.
    weights
        A column of sampling weights. Only their ratios matter.
    frequency
        For a table of counts, the column that says how many patients each row holds. Every result
        is that of the table with each row repeated so often.
    time, horizon, competing
        The column of times to the event or to censoring; the time by which the score predicts the
        event, in the same unit; and the outcome's value or values for competing events.
    statistic
        ``"ks"`` is the paper's T. ``"scan"`` also tries bands and pairs of conditions, and has far
        more power for small, low-risk and intersectional subgroups.
    recalibrate
        First fit the model-wide intercept and slope, and search what is left. An error that
        everyone shares in the log odds then causes no split.
    null
        ``"stratified"`` keeps each row's noise level. ``"permutation"`` is the paper's, and splits
        falsely too often when risk or propensity varies widely.
    alpha
        The chance of a false split that is allowed at each node.
    familywise
        Hold ``alpha`` over the whole tree instead: a node is tested at ``alpha`` times its share of
        the rows. With the scan, `UnfairnessTree.confint` then gives intervals that allow for the
        search.
    max_depth, min_leaf
        The most splits above a leaf, and the fewest rows in one.
    n_resamples
        By default max(999, 2m / alpha - 1) for m covariates.
    seed, n_jobs
        One seed gives one tree on any number of threads. By default every core is used.
    early_stop
        Below the root, stop resampling a covariate once it cannot be significant. The tree is the
        same; large p-values are less precise.
    event, treated
        The value that means the event, or treatment, unless it is 1, true or yes.
    categorical, ordered
        Coded columns to treat as unordered, or as ordered: ``{"stage": ["I", "II", "III"]}``.
    drop_missing
        Drop and count the rows that lack the outcome, score or treatment, instead of refusing.
    propensity, untreated_risk
        Predictions of your own for P(treated) and P(event | untreated): a column name, one number,
        or one value for each row.
    propensity_model, outcome_model
        scikit-learn classifiers to use instead of logistic regression.
    cross_fit
        A number of folds: each row's nuisance predictions come from the other folds.
    clip
        A cap on the propensity. Nothing is clipped by default.
    progress
        Show a progress line. By default it appears on a terminal.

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
    outcome, score, ...
        As in `fit`. The ``seed`` also fixes which rows are held out.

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
    among the untreated. It can fall outside 0 to 1, and is never clipped. The arguments are those
    of `fit`; the confounders default to every column without another role.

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
