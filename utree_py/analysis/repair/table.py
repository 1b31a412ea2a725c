"""The few terms that come closest to the averaged risks."""

from dataclasses import replace

import numpy as np

from utree_py.analysis.repair.candidates import Candidates
from utree_py.analysis.repair.curve import CurveForms
from utree_py.repaired.formula import Curve, Term
from utree_py.statistics.arrays import Floats
from utree_py.statistics.logistic import expit
from utree_py.statistics.regression import coefficients, information

# What a column must add to twice the log likelihood. The curve touches everyone, so it needs more.
_TERM_COST, _CURVE_COST = 0.6, 1.5
_LEAST_CHANGE = 0.015  # in the root mean square of the log odds, however large the cohort
_SPARE = 8  # further terms to try, since an early one often gives way to simpler later ones
_IDLE = 0.5  # of its cost: such a term was needed only by the least-squares approximation
_PAIR_DISCOUNT = 0.75  # two conditions must do clearly better than one


class Table:
    """Column k of the regression is the curve's if k < `_n_curve`, and otherwise a term's."""

    def __init__(self, forms: CurveForms, candidates: Candidates | None, target: Floats) -> None:
        self._forms, self._candidates, self._risk = forms, candidates, expit(target)
        self._change, self._spread = target - forms.offset, forms.training.spread(target)
        self._terms: list[Term] = []
        self._columns, self._n_curve = list(forms.design.T), forms.design.shape[1]
        least = _LEAST_CHANGE**2 * float(self._spread.sum())
        self._term_cost, self._curve_cost = (
            max(x * forms.training.noise, least) for x in (_TERM_COST, _CURVE_COST)
        )

    def chosen(self, max_terms: int) -> tuple[Curve, tuple[Term, ...]]:
        if self._candidates is not None:
            self._add_terms(self._candidates, max_terms + _SPARE)
        kept = self._pruned(list(range(len(self._columns))), max_terms)
        if self._turn_a_term(kept):
            kept = self._pruned(kept, max_terms)
        if 0 in kept:
            self._turn_to_minorities(kept)
        curve, terms = self._fitted(kept)
        if curve.bends and not curve.rises:
            return self._fitted([k for k in kept if not 2 <= k < self._n_curve])
        return curve, terms

    def _add_terms(self, candidates: Candidates, most: int) -> None:
        """Each time, the one that takes away most of what the others leave."""
        spread, summed = self._spread, candidates.subgroups.summed
        squares = candidates.squares @ summed(spread)[:, 0]
        shared = candidates.matrix @ summed(*(spread * x for x in self._columns))
        free = candidates.is_term.copy()
        while len(self._terms) < most:
            design, inverse, beta = self._least_squares(list(range(len(self._columns))))
            left = candidates.matrix @ summed(spread * (self._change - design @ beta))[:, 0]
            room = squares - (shared @ inverse * shared).sum(axis=1)
            gain = free * (room > 0.02 * squares) * left**2 / np.maximum(room, 1e-300)
            k = int((gain * np.where(candidates.is_pair, _PAIR_DISCOUNT, 1)).round(9).argmax())
            if not gain[k] > self._term_cost:
                return
            free[k] = False
            self._terms.append(candidates.term(k))
            self._columns.append(self._terms[-1].values(candidates.columns))
            shared = np.hstack([shared, candidates.matrix @ summed(spread * self._columns[-1])])

    def _least_squares(self, kept: list[int]) -> tuple[Floats, Floats, Floats]:
        """The design, the inverse of its information, and its coefficients."""
        design = np.reshape([self._columns[k] for k in kept], (len(kept), self._spread.size)).T
        inverse = np.asarray(np.linalg.inv(information(design, self._spread)), float)
        return design, inverse, inverse @ ((self._spread * self._change) @ design)

    def _worth(self, kept: list[int]) -> Floats:
        """What each column adds to the others, over its cost."""
        _, inverse, beta = self._least_squares(kept)
        costs = [self._curve_cost if k < self._n_curve else self._term_cost for k in kept]
        worth = beta**2 / np.diag(inverse) / costs
        return np.where(np.array(kept) < self._forms.n_required, np.inf, worth)

    def _pruned(self, kept: list[int], max_terms: int) -> list[int]:
        while kept:
            worth, is_term = self._worth(kept), np.array(kept) >= self._n_curve
            if is_term.sum() > max_terms:
                worth = np.where(is_term, worth, np.inf)
            elif worth.min() >= 1:
                break
            kept = [k for k in kept if k != kept[worth.argmin()]]
        return kept

    def _turn_a_term(self, kept: list[int]) -> bool:
        """Correct the other side of a cut instead, if the curve's level can then stay."""
        for k in self._cuts(kept) if 0 in kept and not self._forms.n_required else ():
            self._turn(k)
            if self._worth(kept)[0] < 1:
                return True
            self._turn(k)
        return False

    def _turn_to_minorities(self, kept: list[int]) -> None:
        """The level takes up the difference, so the curve is that of the usual patient."""
        for k in self._cuts(kept):
            if np.average(self._columns[k], weights=self._forms.training.w) > 0.5:
                self._turn(k)

    def _cuts(self, kept: list[int]) -> list[int]:
        first = self._n_curve
        return [k for k in kept if k >= first and len(self._terms[k - first].steps) == 1]

    def _turn(self, k: int) -> None:
        (step,) = self._terms[k - self._n_curve].steps
        self._terms[k - self._n_curve] = Term((step.opposite,), None)
        self._columns[k] = 1 - self._columns[k]

    def _fitted(self, kept: list[int]) -> tuple[Curve, tuple[Term, ...]]:
        """The terms that change most come first."""
        forms, (design, inverse, start) = self._forms, self._least_squares(kept)
        w, beta = forms.training.w, np.zeros(len(self._columns))
        beta[kept] = coefficients(design, forms.offset, self._risk, w, start)
        own = [k for k in kept if k >= self._n_curve]
        worth = dict(zip(kept, beta[kept] ** 2 / np.diag(inverse) / self._term_cost, strict=True))
        if own and worth[idle := min(own, key=worth.__getitem__)] < _IDLE:
            return self._fitted([k for k in kept if k != idle])
        own.sort(key=lambda k: -(beta[k] ** 2) * float(self._spread @ self._columns[k] ** 2))
        terms = []
        for k in own:
            term = self._terms[k - self._n_curve]
            share = float(f"{np.average(self._columns[k], weights=w):.2g}") if term.steps else 1.0
            terms.append(replace(term, log_odds=float(beta[k]), share=share))
        return forms.curve(beta[: self._n_curve]), tuple(terms)
