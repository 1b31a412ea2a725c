"""The sites' shrunken intercepts, as further terms of a repair."""

import math
from dataclasses import dataclass

import numpy as np

from utree_py.analysis.repair.training import Training
from utree_py.analysis.review.small_counts.rounding import digits
from utree_py.errors import Notice
from utree_py.inputs.covariates import Column
from utree_py.repaired.formula import Term
from utree_py.statistics.arrays import Floats
from utree_py.statistics.multilevel.random_effects import RandomEffects, random_intercepts
from utree_py.tree.nodes import Split, Step

_STEP, _LARGEST = 0.05, 2.0  # in log odds. Sites with the same rounded intercept share a term.


@dataclass(frozen=True)
class SiteIntercepts:
    """`shifts` has each site's, about that of the typical site. One with few rows has none."""

    site: Column
    fit: RandomEffects
    shifts: Floats

    @classmethod
    def of(cls, site: Column, log_odds: Floats, rows: Training, least: int) -> "SiteIntercepts":
        codes, w = site.values.astype(np.intp), rows.w * np.isfinite(log_odds)
        fit = random_intercepts(codes, log_odds.clip(-30, 30), rows.y, w, rows.dispersion)
        shifts = (fit.shrunk - fit.mean).clip(-_LARGEST, _LARGEST) * (np.bincount(codes) >= least)
        return cls(site, fit, (_STEP * (shifts / _STEP).round()).round(2))

    @property
    def by_row(self) -> Floats:
        return self.shifts.take(self.site.values.astype(np.intp))

    def terms(self, w: Floats) -> tuple[Term, ...]:
        """From the highest. A new site, or a missing one, is in none."""
        name, levels = self.site.covariate.name, np.array(self.site.covariate.levels, object)
        found = []
        for shift in np.unique(self.shifts[self.shifts != 0])[::-1].tolist():
            own = self.shifts == shift
            split = Split(name, None, tuple(levels[own]), tuple(levels[~own]), "right", 0)
            share = digits(float(np.average(self.by_row == shift, weights=w)), 2)
            found.append(Term((Step(split, "left"),), None, shift, share))
        return tuple(found)

    def notice(self) -> Notice:
        fit = self.fit.at_least(self.fit.detectable_tau)
        new = fit.predicted().rescaled(1, -fit.mean)
        doubt = "The sites are too few or too unlike to say how far out those may be."
        if new.upper < math.log(10):
            doubt = (
                f"Its true odds may be {math.exp(new.lower):.2f} to {math.exp(new.upper):.2f} "
                "times those (95% prediction interval)."
            )
        return Notice(
            "site_intercepts",
            f"a new site gets no intercept, and so the risks of a typical one. {doubt} The check "
            "speaks only for the sites in these data.",
        )
