"""Explanations of a score's errors: a calibration curve for everyone, and effects beside it.

Each is a logistic regression, and they are compared by penalised deviance.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from utree_py.statistics.arrays import Cells, Flags, Floats, Rows
from utree_py.statistics.calibration import (
    KNOTS,
    LEAST_STRETCH_EVENTS,
    MOST_BENDS,
    Bend,
    Recalibration,
)
from utree_py.statistics.logistic import (
    RIDGE,
    expit,
    explained_information,
    fit_logistic,
    information,
    log_likelihood,
    logit,
)
from utree_py.statistics.multilevel.strata import Strata
from utree_py.statistics.sampling import renumbered
from utree_py.statistics.scan.bins import InBins
from utree_py.statistics.scan.sums import as_cells

EffectKind = Literal["group", "ranking", "trend", "agreement", "levels"]
PARAMETER_COST, _KNOT_COST = 4.0, 2.0  # in deviance: a curve's parameter, and placing a bend
BEND_COST = PARAMETER_COST + _KNOT_COST
# Times the squared dispersion: a group's pseudo-outcomes can average under 0, or over 1.
_LEVEL_RIDGE, _SLOPE_RIDGE = 0.05, 0.5
_FINEST_STEP, _MOST_STEPS = 0.04, 1000  # of the grid on which the score is fitted
_MOST_KEYS = 2**17  # more possible cells are numbered by hashing


@dataclass(frozen=True, eq=False)
class Effect:
    """Log odds of their own for a group or, if it is one of "ranking", a slope of its own too.

    A pattern has a number for each row, or with "levels" the number of its level or -1. `centre`
    is taken from them. `tail` is the two-sided level of its test, and `cost` the fall in deviance
    that passes it. `rule` and `columns` are in the terms of the search that found it, and `named`
    is the position of a group that was given in advance.
    """

    kind: EffectKind
    values: Flags | Floats
    tail: float
    cost: float = 0.0
    dispersion: float = 1.0
    rule: tuple[InBins, ...] = ()
    columns: tuple[int, ...] = ()
    named: int | None = None
    centre: float = 0.0
    is_complement: bool = False
    is_free: bool = False
    """It costs nothing once it has passed, so that no bend can take its place."""

    @property
    def is_group(self) -> bool:
        return self.kind in ("group", "ranking")

    @property
    def rows(self) -> Flags:
        return self.values if self.values.dtype == bool else self.values > 0  # type: ignore[return-value]

    @property
    def codes(self) -> Flags | Rows:
        return self.rows if self.is_group else pd.factorize(self.values)[0]

    @property
    def complement(self) -> "Effect":
        centre = 1 - self.centre if self.centre else 0.0
        return replace(self, values=~self.rows, centre=centre, is_complement=not self.is_complement)

    def design(self, rows: Rows, x: Floats) -> list[Floats]:
        own = self.values[rows].astype(float)
        if self.kind == "levels":
            return [1.0 * (own == k) for k in range(int(self.values.max()) + 1)]
        return [own, own * x] if self.kind == "ranking" else [own - self.centre]


@dataclass(frozen=True)
class CurveForm:
    """With no parameter the score is as given. The first is a level, and the second a slope."""

    n_straight: int
    knots: tuple[float, ...] = ()

    @property
    def n_parameters(self) -> int:
        return self.n_straight + len(self.knots)

    @property
    def cost(self) -> float:
        return PARAMETER_COST * self.n_parameters + _KNOT_COST * len(self.knots)


AS_GIVEN, INTERCEPT_ONLY, LINE = CurveForm(0), CurveForm(1), CurveForm(2)


@dataclass(frozen=True)
class _Cells:
    """Rows that share a score and the value of every effect. `rows` has one of each cell's."""

    of_row: Cells
    rows: Rows
    y: Floats
    w: Floats
    strata: Strata | None


@dataclass(frozen=True, eq=False)
class Explanation:
    """A fit. `design` and `fitted`, its risks, have a row for each of the `cells`.

    A coefficient's key is "straight" or an effect with a column's number, or "bend" with a knot.
    """

    form: CurveForm
    effects: tuple[Effect, ...]
    beta: dict[tuple[object, float], float]
    deviance: float
    penalty: float
    is_points: bool
    cells: _Cells = field(repr=False)
    design: Floats = field(repr=False)
    fitted: Floats = field(repr=False)
    strata: Strata | None = field(repr=False)

    @property
    def criterion(self) -> float:
        """The penalised deviance."""
        return self.deviance + self.penalty

    @property
    def risk(self) -> Floats:
        return self.fitted.take(self.cells.of_row)

    def others(self, effect: Effect) -> tuple[Effect, ...]:
        return tuple(x for x in self.effects if x is not effect)


class Models:
    """Fits explanations. `x` is the score's log odds or, if it `is_points`, its normal scores."""

    def __init__(self, x: Floats, y: Floats, w: Floats, is_points: bool) -> None:
        self._events, self._w, self.is_points = w * y, w, is_points
        step = max(_FINEST_STEP, float(np.ptp(x)) / _MOST_STEPS)
        self._grid = renumbered(((x - x.min()) / step).astype(np.intp))
        means = np.asarray(np.bincount(self._grid, x) / np.bincount(self._grid), float)
        self._middle = float(np.average(x, weights=w))
        self.x = means.take(self._grid)
        places = np.quantile(self.x, KNOTS, method="lower")
        self._knots = [float(k) for k in np.unique(places) if means.min() < k < means.max()]
        forms = [LINE] if is_points else [AS_GIVEN, INTERCEPT_ONLY, LINE]
        self.straight_forms = forms if means.size > 1 else forms[:-1] or [INTERCEPT_ONLY]
        self.dispersion = 1.0
        """Deviances are divided by it before they are read as chi-squared."""
        self._cells: dict[tuple[Effect, ...], _Cells] = {}
        self.strata: Strata | None = None
        self._offset = np.zeros(x.size) if is_points else self.x

    def within(self, strata: Strata, log_odds: Floats, variances: Floats) -> "Models":
        """The same, with every term centred within strata, whose means are those of `log_odds`.

        Those hold estimated intercepts, with these `variances`. Risks that were fitted to their own
        outcomes are too alike, by what Hájek's approximation to the conditional ones adds here.
        """
        found, offset = copy.copy(self), self._offset + strata.means(log_odds - self._offset)
        risk = expit(offset + self.is_points * strata.centred(self.x))
        found.strata, found._cells = strata, {}  # noqa: SLF001
        found._offset = offset + variances.take(strata.codes) * strata.centred(risk)  # noqa: SLF001
        found.straight_forms = [x for x in self.straight_forms if x != AS_GIVEN] or [INTERCEPT_ONLY]
        return found

    def fit(
        self, form: CurveForm, effects: Sequence[Effect] = (), near: Explanation | None = None
    ) -> Explanation:
        """It starts from the coefficients that it shares with a `near` one."""
        cells = self._cells_of(tuple(effects))
        x = self.x[cells.rows]
        columns = [np.ones(x.size), x - self._middle][: form.n_straight]
        columns += [np.maximum(x - knot, 0) for knot in form.knots]
        ridges = [RIDGE] * form.n_straight + [_LEVEL_RIDGE * self.dispersion**2] * len(form.knots)
        names: list[tuple[object, float]] = [("straight", k) for k in range(form.n_straight)]
        names += [("bend", knot) for knot in form.knots]
        for effect in effects:
            columns += (own := effect.design(cells.rows, x - self._middle))
            names += [(effect, k) for k in range(len(own))]
            ridges += [_LEVEL_RIDGE * effect.dispersion**2] * len(own)
            if effect.kind == "ranking":
                ridges[-1] = _SLOPE_RIDGE * effect.dispersion**2
        if cells.strata:
            columns[1:] = map(cells.strata.centred, columns[1:])
        design, ridge = np.reshape(columns, (len(columns), x.size)).T, np.array(ridges)
        offset = self._offset[cells.rows]
        start = np.array([near.beta.get(name, 0.0) if near else 0.0 for name in names])
        fit = fit_logistic(design, cells.y, cells.w, offset=offset, ridge=ridge, start=start)
        beta = fit.coefficients
        log_odds = offset + design @ beta
        deviance = ridge @ beta**2 - 2 * log_likelihood(log_odds, cells.y, cells.w)
        penalty = self.dispersion * form.cost + sum(x.cost for x in effects)
        named, fitted = dict(zip(names, beta.tolist(), strict=True)), expit(log_odds)
        figures = float(deviance), penalty, self.is_points
        return Explanation(
            form, tuple(effects), named, *figures, cells, design, fitted, self.strata
        )

    def each_curve(self, effects: Sequence[Effect] = ()) -> list[Explanation]:
        """Every straight curve beside these effects, and then the best bent one if there is any."""
        fits: list[Explanation] = []
        for form in self.straight_forms:
            fits.append(self.fit(form, effects, fits[-1] if fits else None))
        bent = list(self._bent(fits[-1]))
        return fits + ([best_of(bent)] if bent else [])

    def _bent(self, fit: Explanation) -> Iterator[Explanation]:
        """Bends are added one by one. A wave needs two before either pays."""
        misses, least = 0, math.inf
        while len(fit.form.knots) < MOST_BENDS and misses < 2:
            if (knot := self._next_knot(fit)) is None:
                return
            knots = tuple(sorted([*fit.form.knots, knot]))
            yield (fit := self.fit(CurveForm(2, knots), fit.effects, fit))
            misses, least = 0 if fit.criterion < least else misses + 1, min(least, fit.criterion)

    def _next_knot(self, fit: Explanation) -> float | None:
        """By the score test. Each stretch of the curve must expect some of both outcomes."""
        cells, x = fit.cells, self.x[fit.cells.rows]

        def has_room(knot: float) -> bool:
            knots = sorted([*fit.form.knots, knot])
            stretch = np.searchsorted(knots, x)
            sizes, events = (np.bincount(stretch, cells.w * own) for own in (1, fit.fitted))
            return bool(
                np.minimum(events, sizes - events).min() >= LEAST_STRETCH_EVENTS * self.dispersion
            )

        free = [k for k in self._knots if k not in fit.form.knots and has_room(k)]
        if not free:
            return None
        hinges, weight = np.maximum(x[:, None] - free, 0), cells.w * fit.fitted * (1 - fit.fitted)
        if cells.strata:
            hinges = np.array([cells.strata.centred(own) for own in hinges.T]).T
        shared = (hinges.T * weight) @ fit.design
        taken = explained_information(shared, np.linalg.inv(information(fit.design, weight)))
        left = np.maximum(weight @ hinges**2 - taken, 1e-9)
        return free[int((((cells.w * (cells.y - fit.fitted)) @ hinges) ** 2 / left).argmax())]

    def curve(self, fit: Explanation) -> Recalibration | None:
        """On the scale of `x`, for patients with no effect. None if the score is as given."""
        form = fit.form
        if form == AS_GIVEN:
            return None
        level, tilt = (fit.beta.get(("straight", k), 0.0) for k in (0, 1))
        slope = tilt if self.is_points else tilt + 1
        bends = tuple(Bend(knot, fit.beta["bend", knot]) for knot in form.knots)
        return Recalibration(level - tilt * self._middle, slope, bends, self.is_points)

    def without(self, fit: Explanation, effects: Sequence[Effect]) -> Floats:
        """Each row's risk by this fit, if it had none of these effects."""
        rows, x = fit.cells.rows, self.x[fit.cells.rows] - self._middle
        parts = (fit.beta[y, k] * own for y in effects for k, own in enumerate(y.design(rows, x)))
        return expit(logit(fit.fitted) - sum(parts)).take(fit.cells.of_row)

    def _cells_of(self, effects: tuple[Effect, ...]) -> _Cells:
        if effects not in self._cells:
            key, count = self._grid.astype(np.intp), _MOST_STEPS + 1
            sites = [self.strata.codes] if self.strata else []
            for codes in (*sites, *(effect.codes for effect in effects)):
                if count > _MOST_KEYS:
                    key = pd.factorize(key)[0]
                    count = int(key.max()) + 1
                key *= (size := int(codes.max()) + 1)
                key += codes
                count *= size
            key = renumbered(key).astype(np.intp) if count <= _MOST_KEYS else pd.factorize(key)[0]
            w = np.asarray(np.bincount(key, self._w), float)
            rows = np.empty(w.size, np.intp)
            rows[key] = np.arange(key.size)
            y = np.bincount(key, self._events) / np.where(w > 0, w, 1)
            if strata := self.strata:
                working = np.asarray(np.bincount(key, strata.information), float)
                strata = Strata(strata.codes[rows], strata.count, working)
            found = _Cells(as_cells(key, w.size), rows, y, w, strata)
            self._cells = dict([*self._cells.items()][-1:]) | {effects: found}
        return self._cells[effects]


def best_of(fits: Sequence[Explanation]) -> Explanation:
    return min(fits, key=lambda x: x.criterion)
