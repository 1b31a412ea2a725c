"""Augmented inverse probability weighted (AIPW) pseudo-outcomes for the risk without treatment."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import numpy as np

from utree_py.errors import InputError, Notice, counted
from utree_py.statistics.adjustment.outcomes import Model, Outcome, Overlap
from utree_py.statistics.arrays import Flags, Floats
from utree_py.statistics.logistic import fit_logistic
from utree_py.statistics.sampling import Sampling, effective_count
from utree_py.statistics.threads.blas import single_blas_thread
from utree_py.statistics.threads.workers import Workers

EXTREME_PROPENSITY = 0.95
# Beyond this, 1 / (1 - propensity) mostly reflects separation, and would drown every other row.
MAX_INFLATION = 100.0
# Below this, the outcome model's own error is a large part of the pseudo-outcomes' variance.
MIN_UNTREATED_EVENTS = 50


def doubly_robust(
    given: Outcome,
    treatment: Floats,
    design: Floats,
    sampling: Sampling,
    *,
    propensity: Any,
    untreated_risk: Any,
    cross_fit: int | None,
    clip: float | None,
    seed: int,
    n_jobs: int | None,
) -> Outcome:
    """μ + (1 - D) / (1 - π) (Y - μ).

    `propensity` and `untreated_risk` are each None for a logistic model, a scikit-learn classifier,
    or an array of predictions.
    """
    y, untreated = given.values, treatment == 0
    workers = Workers(n_jobs)
    folds = sampling.folds(cross_fit, seed) if cross_fit else []
    learner = _Learner(design, sampling.weight, folds, seed, workers)
    jobs = [
        partial(learner.predict, "propensity", propensity, treatment, np.ones(y.size, bool)),
        partial(learner.predict, "outcome", untreated_risk, y, untreated),
    ]
    with workers:
        both_logistic = propensity is None and untreated_risk is None
        threads = workers.threads_for(5 * design.size) if both_logistic else 1
        pi, mu = workers.map(lambda job: job(), jobs, threads)
    estimated = not isinstance(propensity, np.ndarray)
    if estimated and pi[untreated].max() < 1e-3 and pi[~untreated].min() > 1 - 1e-3:
        raise InputError(
            "the confounders predict the treatment perfectly, so no untreated row resembles a "
            "treated one. Remove any confounder that repeats the treatment, and use fewer if rows "
            "are few. A flexible propensity_model needs cross_fit=."
        )
    low, high = float(pi.min()), float(pi.max())
    n_extreme = int((pi > EXTREME_PROPENSITY).sum())
    n_clipped = 0 if clip is None else int((pi > clip).sum())
    if clip is not None:
        pi = np.minimum(pi, clip)
    if (certain := untreated & (pi > 1 - 1e-12)).any():
        raise InputError(
            f"the propensity is 1 in {counted(int(certain.sum()), 'untreated row')}, whose weight "
            "would be infinite. Use a smoother propensity model, or cap it with clip= (--clip)."
        )
    weights = 1 / (1 - pi[untreated])
    values = mu.copy()
    values[untreated] += weights * (y - mu)[untreated]
    overlap = Overlap(
        n_treated=int(y.size - weights.size),
        n_untreated=int(weights.size),
        untreated_events=int(given.seen[untreated].sum()),
        min_propensity=low,
        max_propensity=high,
        n_extreme=n_extreme,
        max_weight=float(weights.max()),
        effective_n=effective_count(weights * sampling.w[untreated]),
        n_clipped=n_clipped,
        separation=tuple(name for name in get_args(Model) if name in learner.separated),
    )
    notices = tuple(_notices(overlap, clip, cross_fit is None and learner.used_classifier))
    inflation = 1 / np.maximum(1 - pi, 1 / MAX_INFLATION)
    return replace(
        given,
        values=values,
        seen=given.seen * untreated,
        risk=mu,
        inflation=inflation if given.inflation is None else inflation * given.inflation,
        propensity=pi,
        overlap=overlap,
        notices=given.notices + notices,
    )


def _notices(overlap: Overlap, clip: float | None, overfitted: bool) -> Iterator[Notice]:
    if overlap.n_extreme:
        yield Notice.of_rows(
            "weak_overlap",
            f"weak overlap: the propensity is above {EXTREME_PROPENSITY} in ",
            overlap.n_extreme,
            f", and the {overlap.n_untreated:,} untreated rows "
            f"count as {overlap.effective_n:,.0f}. Estimates for patients who are nearly always "
            "treated rest on the outcome model.",
        )
    if overlap.n_clipped:
        yield Notice.of_rows(
            "clipped",
            f"the propensity was clipped to {clip:g} in ",
            overlap.n_clipped,
            ", which trades some bias for less variance.",
        )
    for model in overlap.separation:
        yield Notice(
            "separation",
            f"separation in the {model} model: some combination of confounders, often a rare "
            f"level, has only one {'treatment' if model == 'propensity' else 'untreated outcome'}. "
            "Merge rare levels or use fewer confounders.",
        )
    if overfitted:
        yield Notice(
            "not_cross_fitted",
            "a classifier was fitted and used on the same rows, which biases pseudo-outcomes if it "
            "is flexible. Use cross_fit=5.",
        )


class _Learner:
    """Fits the nuisance models on one design, and notes what it met."""

    def __init__(
        self, design: Floats, weight: Floats | None, folds: list[Flags], seed: int, workers: Workers
    ) -> None:
        self._weight = weight
        self._design, self._folds, self._seed, self._workers = design, folds, seed, workers
        self.separated: set[Model] = set()
        self.used_classifier = False
        # With an intercept, and centred and scaled so that units do not matter.
        self._standardised = np.ones((len(design), design.shape[1] + 1), order="F")
        for column, out in zip(design.T, self._standardised.T[1:], strict=True):
            if (span := np.ptp(column)) > 0:
                np.subtract(column, column.mean(), out=out)
                out /= span

    def predict(self, name: Model, model: Any, target: Floats, usable: Flags) -> Floats:
        if isinstance(model, np.ndarray):
            return model
        if not self._folds:
            return self._fit_predict(name, model, target, usable, slice(None))
        result = np.empty(target.size)
        for fold in self._folds:
            result[fold] = self._fit_predict(name, model, target, usable & ~fold, fold)
        return result

    def _fit_predict(
        self, name: Model, model: Any, target: Floats, train: Flags, test: Flags | slice
    ) -> Floats:
        weight = None if self._weight is None else self._weight[train]
        if model is None or not self._design.shape[1]:
            x = self._standardised
            rows = x if train.all() else x.T.compress(train, 1).T
            fitted = fit_logistic(rows, target[train], weight, check=self._workers.check)
            if fitted.separated:
                self.separated.add(name)
            return fitted.predict(x[test])

        from sklearn.base import clone
        from sklearn.utils.validation import has_fit_parameter

        self.used_classifier = True
        classifier = clone(model)
        unseeded = [
            key
            for key, value in classifier.get_params().items()
            if key.split("__")[-1] == "random_state" and value is None
        ]
        classifier.set_params(**dict.fromkeys(unseeded, self._seed % 2**32))
        for part in classifier.get_params().values():  # a shuffling splitter is no estimator
            shuffles = hasattr(part, "get_n_splits") and getattr(part, "shuffle", True)
            if shuffles and getattr(part, "random_state", 0) is None:
                part.random_state = self._seed % 2**32
        if weight is not None and not has_fit_parameter(classifier, "sample_weight"):
            raise InputError(
                f"{name}_model must take sample_weight to be used with weights=, and "
                f"{type(model).__name__} does not. Choose another, or supply its predictions."
            )
        weighting = {} if weight is None else {"sample_weight": weight}
        try:
            with self._limited():
                classifier.fit(self._design[train], target[train].astype(int), **weighting)
        except ValueError as error:
            raise InputError(
                f"{name}_model could not be fitted: {error} It receives the confounders as a "
                "numeric array, with factors as indicators."
            ) from error
        if not hasattr(classifier, "predict_proba"):
            raise InputError(
                f"{name}_model must be a scikit-learn classifier with predict_proba, but "
                f"{model!r} has none. Wrap it in CalibratedClassifierCV, or choose another."
            )
        with self._limited():
            chances = np.asarray(classifier.predict_proba(self._design[test]), float)
        return chances @ (np.asarray(getattr(classifier, "classes_", [0, 1])) == 1)

    @contextmanager
    def _limited(self) -> Iterator[None]:
        """Boosting and nearest neighbours would otherwise take every core, through OpenMP."""
        from threadpoolctl import threadpool_limits

        with single_blas_thread(), threadpool_limits(self._workers.threads, "openmp"):
            yield
