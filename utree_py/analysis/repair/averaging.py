"""The best guess at each row's risk: every candidate term, counted by the evidence for it.

The correction is a sum of effects. Each is one candidate or none, and is averaged over which, as in
the "sum of single effects" of Wang, Sarkar, Carbonetto and Stephens (2020).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from utree_py.analysis.repair.candidates import Candidates
from utree_py.analysis.repair.curve import CurveForms
from utree_py.analysis.repair.training import Training
from utree_py.statistics.arrays import Floats
from utree_py.statistics.logistic import RIDGE, expit, explained_information, information

_PRIOR_SDS = np.array([[0.5], [1.0]])  # of a log odds ratio, each as likely as the other
_PRIOR_ODDS = 9.0  # that there is one more effect, among thousands of candidates
_CURVE_SD = 0.3  # of each of the curve's coefficients, if it is not right as given
_SMALL_SD = 0.1  # of the log odds ratio for one standard deviation of a covariate
_MOST_DIVERGENCE = 20.0  # of finding an effect, in log likelihood: more than the rarest one pays
_MOST_EFFECTS = 12
_SWEEPS, _NEWTON_STEPS = 3, 4


@dataclass(frozen=True)
class _Guess:
    """What it adds to each row's log odds, and its log Bayes factor against adding nothing.

    A single effect's `divergence` is Kullback and Leibler's, of its posterior from its prior.
    """

    by_row: Floats
    evidence: float
    divergence: float = 0.0


def averaged_log_odds(forms: CurveForms, candidates: Candidates | None) -> Floats:
    """Over three accounts: a few effects, with the curve free or as given, or many small ones."""
    designs = [forms.design] if forms.n_required else [forms.design, forms.design[:, :0]]
    guesses = [_sum_of_effects(forms, design, candidates) for design in designs]
    if candidates is not None and candidates.main_effects.size:
        guesses.append(_many_small_effects(forms, candidates.main_effects))
    chances = softmax([x.evidence for x in guesses])
    if np.isnan(chances).any():  # no term would be chosen, which would read as "no change"
        raise FloatingPointError("the evidence for a repair could not be computed")
    return forms.offset + chances @ np.array([x.by_row for x in guesses])


def _many_small_effects(forms: CurveForms, effects: Floats) -> _Guess:
    """Ridge regression, as suits a model that was built elsewhere."""
    rows, design = forms.training, np.hstack([forms.design, effects])
    count = forms.design.shape[1]
    beta = rows.coefficients(forms.design, forms.offset, forms.start)
    ridge = np.full(design.shape[1], rows.mean_dispersion / _SMALL_SD**2)
    ridge[:count] = RIDGE
    beta = np.append(beta, np.zeros(effects.shape[1]))
    beta = rows.coefficients(design, forms.offset, beta, ridge)
    return _Guess(design @ beta, _evidence(forms, design, beta))


def _sum_of_effects(forms: CurveForms, design: Floats, candidates: Candidates | None) -> _Guess:
    """Effects are added while the data favour one more, and each is then fitted again."""
    rows, beta = forms.training, forms.start[: design.shape[1]]

    def with_curve(effects: list[Floats]) -> Floats:
        nonlocal beta
        offset = sum(effects, forms.offset)
        beta = rows.coefficients(design, offset, beta)
        return offset + design @ beta

    def one_more(effects: list[Floats], candidates: Candidates) -> _Guess:
        before = with_curve(effects)
        return _bounded(_single_effect(rows, design, candidates, before), rows, design, before)

    effects: list[Floats] = []
    with_curve(effects)
    evidence = _evidence(forms, design, beta)
    if candidates is not None:
        while len(effects) < _MOST_EFFECTS:
            found = one_more(effects, candidates)
            effects.append(found.by_row)
            evidence += found.evidence
            if found.evidence < 0:
                break
        for _ in range(_SWEEPS * len(effects) * (len(effects) > 2)):
            effects = [*effects[1:], one_more(effects[1:], candidates).by_row]
    return _Guess(with_curve(effects) - forms.offset, evidence)


def _bounded(found: _Guess, rows: Training, design: Floats, log_odds: Floats) -> _Guess:
    """Hold an approximation to the exact likelihood, from which it strays for a large effect.

    A posterior mean goes no further than the best fit. By Jensen's inequality, its evidence is at
    most its gain less its divergence.
    """
    both = np.column_stack([design, found.by_row])
    beta = rows.coefficients(both, log_odds, np.zeros(both.shape[1]))
    by_row = found.by_row * beta[-1].clip(0, 1)
    curve = design @ rows.coefficients(design, log_odds + by_row, beta[:-1])
    gain = rows.log_likelihood(log_odds + by_row + curve) - rows.log_likelihood(log_odds)
    gain /= rows.mean_dispersion
    return _Guess(
        by_row, float(np.clip(found.evidence, gain - _MOST_DIVERGENCE, gain - found.divergence))
    )


def _evidence(forms: CurveForms, design: Floats, beta: Floats) -> float:
    """By Laplace's method, for the curve's columns and then any small effects.

    The curve's prior has heavy tails, so that a gross error is not held against it.
    """
    rows, log_odds = forms.training, forms.offset + design @ beta
    dispersion, is_curve = rows.mean_dispersion, np.arange(beta.size) < forms.design.shape[1]
    sds = np.where(is_curve, _CURVE_SD, _SMALL_SD)
    gain = (rows.log_likelihood(log_odds) - rows.log_likelihood(forms.offset)) / dispersion
    precision = (
        information(design, rows.working_weights(log_odds)) * np.outer(sds, sds) / dispersion
    )
    occam, far = np.linalg.slogdet(np.eye(beta.size) + precision)[1] / 2, (beta / sds) ** 2 / 2
    return float(gain - occam - np.where(is_curve, np.log1p(far), far).sum())


def _single_effect(
    rows: Training, design: Floats, candidates: Candidates, log_odds: Floats
) -> _Guess:
    risk, working = expit(log_odds), rows.working_weights(log_odds)
    values = working, working * rows.dispersion, working * (1 - 2 * risk), rows.w * (rows.y - risk)
    sums = candidates.sums(*values, *(design.T * working))

    # Moments about each candidate's mean if the curve is free, and then the information it leaves.
    means = sums.first[:, 0] / max(sums.total[0], 1e-300) * bool(design.size)
    tiny = 1e-9 * sums.total[0] + 1e-300
    binomial, inflated = (np.maximum(sums.centred(means, k, 2), tiny) for k in (0, 1))
    growth = (sums.centred(means, 2, 3) / binomial).clip(-1, 1)
    shared = sums.first[:, 4:]
    taken = explained_information(shared, np.linalg.inv(information(design, working)))
    dispersion, excess = inflated / binomial, sums.first[:, 3]
    variance = np.maximum(sums.second[:, 0] - taken, tiny)

    beta, evidence, expected = _posteriors(excess / dispersion, variance / dispersion, growth)
    with np.errstate(divide="ignore"):
        weights = evidence + np.log(_PRIOR_ODDS * candidates.prior / _PRIOR_SDS.size)
    either = float(np.logaddexp(0, logsumexp(weights)))
    chances, overall = np.exp(weights - either), either - math.log1p(_PRIOR_ODDS)
    divergence = np.clip((chances * expected).sum() - overall, 0, _MOST_DIVERGENCE)
    return _Guess(candidates.by_row((chances * beta).sum(axis=0)), overall, float(divergence))


def _posteriors(excess: Floats, variance: Floats, growth: Floats) -> tuple[Floats, Floats, Floats]:
    """For each prior: a coefficient's mode, log Bayes factor and mean gain, by Laplace's method.

    The likelihood is Poisson's, scaled to have the right variance and third moment at 0. A normal
    one would take a handful of events in a small group for strong evidence.
    """
    growth = np.where(np.abs(growth) < 1e-3, 1e-3, growth)
    precision = _PRIOR_SDS**-2.0
    beta = (excess / (variance + precision)).clip(-2, 2)
    for _ in range(_NEWTON_STEPS):
        rise = np.expm1(growth * beta)
        slope = excess - variance * rise / growth - precision * beta
        beta = beta + (slope / (variance * (1 + rise) + precision)).clip(-1, 1)
    rise = np.expm1(growth * beta)
    gain = excess * beta - variance * (rise - growth * beta) / growth**2
    ratio = variance * (1 + rise) / precision
    evidence = gain - (precision * beta**2 + np.log1p(ratio)) / 2
    return beta, evidence, gain - ratio / (1 + ratio) / 2
