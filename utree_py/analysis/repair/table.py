"""The few terms that come closest to the averaged risks."""

from dataclasses import replace

import numpy as np

from utree_py.analysis.repair import objections
from utree_py.analysis.repair.candidates import Candidates
from utree_py.analysis.repair.curve import CurveForms
from utree_py.repaired.formula import Curve, Term
from utree_py.statistics.arrays import Floats
from utree_py.statistics.logistic import expit, explained_information, information

# What a column must add to twice the log likelihood. The curve touches everyone, so it needs more.
_TERM_COST, _CURVE_COST = 0.6, 1.5
_LEAST_CHANGE = 0.015  # in the root mean square of the log odds, however large the cohort
_SPARE = 8  # further terms to try, since an early one often gives way to simpler later ones
_NEEDLESS = 0.5  # of its cost: such a term was needed only by the least-squares approximation
_PAIR_DISCOUNT = 0.75  # two conditions must do clearly better than one
_SEARCHES = 8  # for others in the place of terms that were struck out
_LENGTH_PENALTY = 4  # times a term's cost, since each makes a table harder to read


class TermRegression:
    """Column k of the regression is the curve's if k < `_n_curve`, and otherwise a term's."""

    def __init__(
        self, forms: CurveForms, candidates: Candidates | None, target: Floats, may_fall: bool
    ) -> None:
        self._may_fall, self._tried = may_fall, list[int]()
        self._forms, self._candidates, self._risk = forms, candidates, expit(target)
        self._change, self._working = target - forms.offset, forms.training.working_weights(target)
        self._terms: list[Term] = []
        self._columns, self._n_curve = list(forms.design.T), forms.design.shape[1]
        least = _LEAST_CHANGE**2 * float(self._working.sum())
        self._term_cost, self._curve_cost = (
            max(x * forms.training.mean_dispersion, least) for x in (_TERM_COST, _CURVE_COST)
        )

    def chosen(self, max_terms: int) -> tuple[Curve, tuple[Term, ...]]:
        """A term that cannot be defended is struck out, and others may then take its place."""
        kept, tables = list(range(self._n_curve)), []
        for _ in range(_SEARCHES):
            if self._candidates is not None:
                kept = self._with_terms(self._candidates, kept, max_terms + _SPARE)
            kept = self._tidied(kept, max_terms)
            unchecked = self._cost(kept)
            kept, beta = self._defensible(kept, max_terms)
            cost = self._cost(kept)
            tables.append((cost, beta[: self._n_curve], self._described(kept, beta)))
            if cost <= unchecked or self._candidates is None:
                break
        _, curve, terms = min(tables, key=lambda table: table[0])
        return self._forms.curve(curve), terms

    def _with_terms(self, candidates: Candidates, kept: list[int], most: int) -> list[int]:
        """The whole curve, and more terms: each time, the one that takes most of what is left."""
        working = self._working
        kept = [*range(self._n_curve), *self._own(kept)]
        squares = candidates.sums(working).second[:, 0]
        shared = candidates.sums(*(working * self._columns[k] for k in kept)).first
        free = candidates.is_term.copy()
        while len(kept) < self._n_curve + most:
            free[self._tried] = False
            design, inverse, beta = self._least_squares(kept)
            left = candidates.sums(working * (self._change - design @ beta)).first[:, 0]
            room = squares - explained_information(shared, inverse)
            gain = free * (room > 0.02 * squares) * left**2 / np.maximum(room, 1e-300)
            k = int((gain * np.where(candidates.is_pair, _PAIR_DISCOUNT, 1)).round(9).argmax())
            if not gain[k] > self._term_cost:
                break
            self._tried.append(k)
            if (term := candidates.term(k)) is None:
                continue
            kept.append(self._added(term, candidates))
            shared = np.hstack([shared, candidates.sums(working * self._columns[-1]).first])
        return kept

    def _added(self, term: Term, candidates: Candidates) -> int:
        self._terms.append(term)
        self._columns.append(term.values(candidates.columns))
        return len(self._columns) - 1

    def _own(self, kept: list[int]) -> list[int]:
        """The terms' columns."""
        return [k for k in kept if k >= self._n_curve]

    def _term(self, k: int) -> Term:
        return self._terms[k - self._n_curve]

    def _tidied(self, kept: list[int], max_terms: int) -> list[int]:
        kept = self._pruned(kept, max_terms)
        if self._turn_a_term(kept):
            kept = self._pruned(kept, max_terms)
        if 0 in kept:
            self._turn_to_minorities(kept)
        return kept

    def _defensible(self, kept: list[int], max_terms: int) -> tuple[list[int], Floats]:
        """The columns that are left once nothing is objected to, and every column's coefficient."""
        while True:
            beta, worth = self._fitted(kept)
            if (mended := self._mended(kept, beta, worth)) is None:
                return kept, beta
            kept = self._tidied(mended, max_terms)

    def _mended(self, kept: list[int], beta: Floats, worth: Floats) -> list[int] | None:
        """The columns after one objection is met, or None if there is none."""
        own, candidates = self._own(kept), self._candidates
        faulty = []
        if not self._forms.rises(beta[: self._n_curve]):
            faulty = [k for k in kept if 2 <= k < self._n_curve]
        if candidates is not None and not faulty:
            changes = [beta[k] * self._columns[k] for k in own]
            faulty = [
                k
                for k, change in zip(own, changes, strict=True)
                if worth[k] < _NEEDLESS
                or objections.is_idle(change)
                or objections.makes_the_curve_fall(
                    replace(self._term(k), log_odds=beta[k]), candidates.score
                )
            ]
            for i, j in objections.cancelling(changes, self._forms.training.w):
                if parted := self._parted(kept, own[i], own[j], candidates):
                    return parted
                faulty += [own[i], own[j]]
        if not faulty:
            return None
        least = min(faulty, key=worth.__getitem__)
        return [k for k in kept if k != least]

    def _parted(self, kept: list[int], j: int, k: int, candidates: Candidates) -> list[int] | None:
        """Two groups side by side give the same risks as one within the other."""
        inner, outer = sorted([j, k], key=lambda x: self._columns[x].sum())
        rest = objections.difference(self._term(outer), self._term(inner), candidates.columns)
        if rest is None or rest.values(candidates.columns).sum() < candidates.min_leaf:
            return None
        return [*(x for x in kept if x != outer), self._added(rest, candidates)]

    def _least_squares(self, kept: list[int]) -> tuple[Floats, Floats, Floats]:
        """The design, the inverse of its information, and its coefficients."""
        design = np.reshape([self._columns[k] for k in kept], (len(kept), self._working.size)).T
        inverse = np.asarray(np.linalg.inv(information(design, self._working)), float)
        return design, inverse, inverse @ ((self._working * self._change) @ design)

    def _cost(self, kept: list[int]) -> float:
        """A table's distance from the averaged risks, with a penalty for its length."""
        design, _, beta = self._least_squares(kept)
        distance = float(self._working @ (self._change - design @ beta) ** 2)
        return _LENGTH_PENALTY * len(kept) + distance / self._term_cost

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
        return [k for k in self._own(kept) if len(self._term(k).steps) == 1]

    def _turn(self, k: int) -> None:
        (step,) = self._term(k).steps
        self._terms[k - self._n_curve] = Term((step.opposite,), None)
        self._columns[k] = 1 - self._columns[k]

    def _fitted(self, kept: list[int]) -> tuple[Floats, Floats]:
        """Every column's coefficient, and what it adds to the others over a term's cost.

        A line that would fall is held just above flat.
        """
        forms, (design, inverse, start) = self._forms, self._least_squares(kept)
        target = replace(forms.training, y=self._risk)
        beta, worth = np.zeros((2, len(self._columns)))
        beta[kept] = target.coefficients(design, forms.offset, start)
        is_line = not beta[2 : self._n_curve].any()
        if is_line and not (self._may_fall or forms.rises(beta[: self._n_curve])):
            beta[1], is_free = forms.flattest, np.array(kept) != 1
            free, offset = np.compress(is_free, kept), forms.offset + beta[1] * self._columns[1]
            beta[free] = target.coefficients(design[:, is_free], offset, beta[free])
        worth[kept] = beta[kept] ** 2 / np.diag(inverse) / self._term_cost
        return beta, worth

    def _described(self, kept: list[int], beta: Floats) -> tuple[Term, ...]:
        """The terms that change most come first."""
        own, w, terms = self._own(kept), self._forms.training.w, []
        own.sort(key=lambda k: -(beta[k] ** 2) * float(self._working @ self._columns[k] ** 2))
        for k in own:
            term = self._term(k)
            share = float(f"{np.average(self._columns[k], weights=w):.2g}") if term.steps else 1.0
            terms.append(replace(term, log_odds=float(beta[k]), share=share))
        return tuple(terms)
