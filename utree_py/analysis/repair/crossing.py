"""Each row's risks from a repair that never saw the row, nor its cluster."""

import numpy as np

from utree_py.analysis.repair.fitting import Repairer
from utree_py.analysis.review.changes.pair import Pair, Prediction
from utree_py.cohort.preparation import PreparedCohort
from utree_py.inputs.group_options import RepairOptions
from utree_py.progress import with_progress
from utree_py.repaired.formula import Formula
from utree_py.statistics.arrays import Floats
from utree_py.statistics.calibration import midranks
from utree_py.statistics.metrics import flags, is_flagged
from utree_py.statistics.node_test import WORK_PER_ROW
from utree_py.statistics.threads.workers import Workers


def risk_threshold(curve_only: Formula, score: Floats, given: RepairOptions) -> float | None:
    """Risks keep their threshold. That of points becomes the risk between the scores it parts."""
    flagged = flags(score, given.threshold, given.inclusive)
    if flagged is None or not curve_only.curve.is_points:
        return given.threshold
    middle = (score[flagged].min() + score[~flagged].max()) / 2
    return float(curve_only.curve.applied(np.array([middle]))[0])


def cross_fitted(
    prepared: PreparedCohort,
    given: RepairOptions,
    repairer: Repairer,
    threshold: float | None,
    workers: Workers,
) -> Pair:
    """Points have no risks of their own, so their baseline is the curve without any terms.

    Rows are ranked within their fold. Between folds, the chance differences of the curves would
    seem to spoil the ranking. They are ranked by log odds, since risks next to 1 round to a tie.
    """
    score = prepared.cohort.scores[given.score]
    fold = prepared.cohort.sampling.fold_numbers(given.folds, given.seed)
    old, new, old_order, new_order = np.tile(score, (4, 1))
    cuts = np.full(score.size, np.nan if threshold is None else threshold)

    def predict(number: int) -> None:
        rows = fold == number
        formula = repairer.formula(~rows)
        new[rows] = formula.risks(repairer.columns)[rows]
        if formula.curve.is_points:
            plain = repairer.formula(~rows, has_terms=False)
            old[rows], cuts[rows] = (
                plain.curve.applied(score[rows]),
                risk_threshold(plain, score, given),
            )
        old_order[rows] = midranks(score[rows])
        new_order[rows] = midranks(formula.log_odds(repairer.columns)[rows])

    done = workers.map(predict, range(given.folds), workers.threads_for(score.size * WORK_PER_ROW))
    for _ in with_progress(range(given.folds), given.progress, "checking", "folds"):
        next(done)
    if threshold is None:
        return Pair(
            Prediction(old, old_order, None), Prediction(new, new_order, None), "brier", None, fold
        )
    return Pair(
        Prediction(old, old_order, flags(score, given.threshold, given.inclusive)),
        Prediction(new, new_order, is_flagged(new, cuts, given.inclusive)),
        "brier",
        threshold if 0 < threshold < 1 else None,
        fold,
    )
