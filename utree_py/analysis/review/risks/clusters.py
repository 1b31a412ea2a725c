"""Clusters that fail by themselves. The search cannot see them, as it takes each for one unit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from utree_py.analysis.estimation.groups import Group
from utree_py.analysis.review.adequacy import Assessor
from utree_py.analysis.review.blame import is_worse
from utree_py.analysis.review.budget import FALSE_FINDING
from utree_py.analysis.review.comparisons import GroupDifference
from utree_py.analysis.review.risks.contrasts import Contrasts, Selected
from utree_py.analysis.review.risks.explaining import Explained
from utree_py.analysis.review.risks.models import Effect, best_of
from utree_py.analysis.review.risks.residuals import Residuals
from utree_py.analysis.review.small_counts.suppression import SITE_ROWS
from utree_py.cohort.notices import unit_name
from utree_py.inputs.covariates import Covariate
from utree_py.inputs.group_options import ReviewOptions
from utree_py.inputs.values import as_labels
from utree_py.rules.conditions import Among, Condition, Rule
from utree_py.statistics.intervals import two_sided
from utree_py.statistics.multilevel.funnel import widened
from utree_py.statistics.scan.score_tests import GAP, SIZE, VARIANCE

_MOST_CORRELATION = 0.1  # the outcomes of one person are more alike than that


def failing_clusters(
    explained: Explained,
    reported: Sequence[Effect],
    contrasts: Contrasts,
    given: ReviewOptions,
    names: pd.Series,
) -> Iterator[GroupDifference]:
    """As in a funnel plot whose limits widen if sites differ by more than chance. Worst first.

    Only the `reported` effects are allowed for, since another could hold a site's whole error.
    `names` has each row's cluster as it was written.
    """
    reference = contrasts.reference
    prepared = reference.prepared
    cluster = prepared.cohort.sampling.cluster
    if cluster is None or unit_name(given.cluster) == "patient":
        return
    fit = best_of(explained.competition.each_curve(reported))
    residuals = Residuals(explained.outcomes, fit, are_independent=True)
    sums = np.column_stack([prepared.cohort.sampling.totals(x) for x in residuals.values.T])
    is_large = sums[:, SIZE] >= SITE_ROWS
    excess = (sums[:, GAP] ** 2 - sums[:, VARIANCE]).sum()
    if not is_large.any() or excess > _MOST_CORRELATION * sums[:, VARIANCE] @ (sums[:, SIZE] - 1):
        return
    tails = is_large * FALSE_FINDING.sites * given.alpha / is_large.sum()
    tests = residuals.of_groups(sums, tails, 1.0)
    tests = widened(tests, tests.is_usable)
    if not (tests.surplus > 0).any():
        return

    values = {role: x for role, x in prepared.cohort.values.items() if role != "cluster"}
    apart = type(prepared)(
        replace(prepared.cohort, values=values), prepared.outcome, prepared.horizon
    )
    assessor = None if explained.is_points else Assessor(apart, given)
    own = Contrasts(reference.on(apart), assessor)
    for k in np.argsort(-tests.surplus)[: int((tests.surplus > 0).sum())].tolist():
        rows = cluster == k
        codes, labels = as_labels(names.iloc[[int(rows.argmax())]])
        covariate = Covariate(str(given.cluster), "unordered", (labels[codes[0]],))
        group = Group("", Rule((Condition(covariate, Among((0,))),)), rows)
        z = math.sqrt(tests.deviance(tests.gap)[k]) / float(np.max(tests.factor))
        p = given.alpha * min(1.0, two_sided(z) / tails[k])
        is_higher, shrinkage = bool(tests.gap[k] > 0), tests.shrinkage(k)
        chosen = Selected(group, is_higher, fit.risk, residuals.has_level, shrinkage, p)
        if (found := own.of_level(chosen, contrasts)) and is_worse(found, given.tolerance):
            yield replace(found, cause="site")
