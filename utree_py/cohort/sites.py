"""A cohort's sites: their names, and their part in the models of treatment and censoring."""

from collections.abc import Iterator, Mapping

import numpy as np

from utree_py.errors import InputError, Notice
from utree_py.inputs.covariates import Column, Covariate
from utree_py.statistics.arrays import Floats, Rows
from utree_py.statistics.logistic import logit

_LEAST_ROWS, _MOST_LEVELS = 100, 50  # for a site to have terms of its own


def site_notices(site: Column) -> Iterator[Notice]:
    name, count = site.covariate.name, len(site.covariate.levels)
    if count > site.values.size / 2:
        raise InputError(
            f"site column {name!r} has {count:,} values in {site.values.size:,} rows, so few "
            "patients share a site. If it names patients, pass it as cluster= (--cluster)."
        )
    if count == 1:
        yield Notice("one_site", f"site column {name!r} has one value, so no sites are compared.")


def site_terms(site: Column, values: Mapping[str, Floats], horizon: float | None) -> list[Column]:
    """The large sites as a factor. Small ones are told apart by how they treat and follow up."""
    codes = site.values.astype(np.intp)
    sizes = np.bincount(codes)
    large = np.argsort(-sizes, kind="stable")[: min(_MOST_LEVELS, (sizes >= _LEAST_ROWS).sum())]
    is_small = ~np.isin(codes, large)
    found = [Column(site.covariate, np.where(is_small, np.nan, site.values))]
    if sizes.size > large.size + 1:
        for name, x in _site_level_covariates(codes, values, horizon):
            found.append(Column(Covariate(name, "numeric", ()), np.where(is_small, x, 0)))
    return found


def _site_level_covariates(
    codes: Rows, values: Mapping[str, Floats], horizon: float | None
) -> Iterator[tuple[str, Floats]]:
    """The share treated is sufficient for a site's own propensity. A patient's own loss to
    follow-up is left out of its rate, since it tells of the outcome.
    """

    def total(x: Floats) -> Floats:
        return np.asarray(np.bincount(codes, x), float).take(codes)

    if (treated := values.get("treatment")) is not None:
        yield "share treated", logit((total(treated) + 0.5) / (total(np.ones(codes.size)) + 1))
    if horizon is not None:
        time = np.minimum(values["time"], horizon)
        lost = 1.0 * ((values["status"] == 0) & (time < horizon))
        if lost.any():
            prior = time.sum() / lost.sum()  # as if one more had been lost, at the usual rate
            yield "rate of loss", np.log((total(lost) - lost + 1) / (total(time) - time + prior))
