"""The method, written the slow, obvious way: every cut is a mask, every resample a loop."""

from itertools import combinations

import numpy as np

from utree_py.statistics.cuts import Cut
from utree_py.statistics.distance import NULLS
from utree_py.statistics.node_test import CutSide, Proposal
from utree_py.statistics.sorting import MISSING


def weights(metric, y, s, threshold):
    flag = (s > threshold) * 1.0 if threshold is not None else None
    if not isinstance(metric, str):
        return metric.g_a(y, s) + 0 * s, metric.g_b(y, s) + 0 * s
    if metric == "calibration":
        return y, s
    if metric == "tpr":
        return y * flag, y
    if metric == "fpr":
        return (1 - y) * flag, 1 - y
    if metric == "precision":
        return y * flag, flag
    if metric == "npv":
        return (1 - y) * (1 - flag), 1 - flag
    assert metric == "selection_rate", metric
    return flag, np.ones(len(y))


def all_cuts(x, unordered):
    """Every way to send rows left; `x` is numbers or codes, with NaN for missing."""
    missing = np.isnan(x)
    values = np.unique(x[~missing])
    if unordered:
        groups = [x == v for v in values] + ([missing] if missing.any() else [])
        subsets = (c for k in range(1, len(groups)) for c in combinations(groups, k))
        return [np.any(subset, axis=0) for subset in subsets]
    cuts = [x <= v for v in values]
    return cuts + ([left | missing for left in cuts] if missing.any() else [])


def admissible(cuts, b, min_leaf):
    def fits(side):
        return side.sum() >= min_leaf and (b is None or b[side].sum() / b.sum() > 1e-10)

    return [left for left in cuts if fits(left) and fits(~left)]


def statistic(cuts, a, b):
    return max(abs(a[left].sum() / a.sum() - b[left].sum() / b.sum()) for left in cuts)


def strata(v):
    level = np.floor(v / v.max() * 1e9 + 0.5) if v.max() > 0 else v
    count = max(1, min(20, len(v) // 25))

    def position(value):
        weight = (level < value) + (level == value) / 2
        return (weight.mean() + weight @ level / level.sum()) / 2 if level.any() else 0

    raw = np.array([int(count * position(value)) for value in level])
    groups = [[]]
    for k in sorted(set(raw), reverse=True):
        if len(groups[-1]) >= 25:
            groups.append([])
        groups[-1] += list(np.flatnonzero(raw == k))
    if len(groups) > 1 and len(groups[-1]) < 25:
        groups[-2:] = [groups[-2] + groups[-1]]
    result = np.zeros(len(v), int)
    for k, rows in enumerate(groups):
        result[rows] = k
    return result


def stratified_resample(donors, a, b, v, scale):
    """e* for one column of signed donors, which must come from each row's own stratum."""
    drawn = (a != 0) | (b != 0)
    stratum = np.full(len(a), -1)
    stratum[drawn] = strata(v[drawn])
    residual = (a - a.sum() / b.sum() * b) / scale
    mean = np.array([residual[stratum == k].mean() for k in stratum])
    source = np.abs(donors) - 1
    assert (donors[~drawn] == 0).all()
    assert (stratum[source[drawn]] == stratum[drawn, None]).all()
    centred = residual[source] - mean[:, None]
    return drawn[:, None] * scale[:, None] * (centred + np.sign(donors) * mean[:, None])


def clustered_resample(donors, a, b, v, scale, cluster):
    """e* for columns of cluster donors followed by signs, one cluster at a time."""
    groups = [np.flatnonzero(cluster == k) for k in range(cluster.max() + 1)]
    e, sd = a - a.sum() / b.sum() * b, ((a != 0) | (b != 0)) * scale * np.sqrt(v)
    products = sum(e[g].sum() ** 2 - e[g] @ e[g] for g in groups) / (e @ e)
    rho = np.clip(
        products / (sum(sd[g].sum() ** 2 - sd[g] @ sd[g] for g in groups) / (sd @ sd)), 0, 1
    )
    active = [k for k, g in enumerate(groups) if sd[g].any()]
    noise, spread, residual = {}, {}, {}
    for k in active:
        g = groups[k][sd[groups[k]] > 0]
        noise[k] = np.average(v[g], weights=scale[g] ** 2)
        spread[k] = np.sqrt(((1 - rho) * sd[g] @ sd[g] + rho * sd[g].sum() ** 2) / noise[k])
        residual[k] = e[g].sum() / spread[k]
    stratum = dict(zip(active, strata(np.array([*noise.values()])), strict=True))
    for pool in ([k for k in active if stratum[k] == s] for s in set(stratum.values())):
        shown = sum(e[groups[k]].sum() ** 2 for k in pool)
        drawn = sum(spread[k] ** 2 for k in pool) * np.mean([residual[k] ** 2 for k in pool])
        residual |= {k: residual[k] * np.sqrt(shown / drawn) for k in pool}
    result = np.zeros((len(a), donors.shape[1]))
    for k in active:
        g, sources = groups[k], np.abs(donors[k]) - 1
        assert {stratum[j] for j in sources} == {stratum[k]}
        mean = np.mean([residual[j] for j in active if stratum[j] == stratum[k]])
        drawn = np.array([residual[j] for j in sources]) - mean + np.sign(donors[k]) * mean
        covariance = rho * np.outer(sd[g], sd[g]) + (1 - rho) * np.diag(sd[g] ** 2)
        share = covariance.sum(axis=1) / covariance.sum()
        result[g] = np.outer(share, spread[k] * drawn)
        result[g] += np.outer(e[g] - share * e[g].sum(), donors[len(groups) + k])
    return result


def stratified_statistic(cuts, e, a, b):
    return max(abs(e[left].sum() - b[left].sum() / b.sum() * e.sum()) for left in cuts) / a.sum()


def resampled(node, donors):
    w, cluster = node.weights, node.sampling.cluster
    stretch = np.reshape(w.stretch, (-1, 1))
    if cluster is None:
        return stretch * stratified_resample(donors, w.a, w.b, w.variance, w.scale)
    return stretch * clustered_resample(donors, w.a, w.b, w.variance, w.scale, cluster)


def distance_test(node):
    """The twin of the engine's node test. Only the random draws are the engine's."""
    a, b, count = node.weights.a, node.weights.b, node.n_resamples
    donors = NULLS[node.null](node.weights, node.sampling, node.seed).donors(0, count)
    if node.null == "stratified":
        resamples = resampled(node, donors).T
    columns = {}
    for j, column in enumerate(node.columns):
        x = np.empty(a.size)
        x[column.order] = np.where(column.codes == MISSING, np.nan, column.codes)
        if admissible(all_cuts(x, column.unordered), b, node.min_leaf):
            columns[j] = x, column.unordered
    leads = []
    for j, (x, unordered) in columns.items():
        every = all_cuts(x, unordered)
        allowed = admissible(every, b, node.min_leaf)
        searched = every if unordered else allowed
        observed = statistic(searched, a, b)
        if node.null == "permutation":
            moved = every if unordered else admissible(every, None, node.min_leaf)
            drawn = np.array([statistic(moved, a[p - 1], b[p - 1]) for p in donors.T])
        else:
            drawn = np.array([stratified_statistic(searched, e, a, b) for e in resamples])
        reached, stop = np.cumsum(drawn >= observed - 1e-10), node.stop_at(len(columns))
        used, p = count, (1 + reached[-1]) / (count + 1)
        if stop and reached[-1] >= stop:
            used = int(np.argmax(reached == stop)) + 1
            p = stop / used
        z = (observed - drawn[:used].mean()) / drawn[:used].std(ddof=1)
        top = statistic(allowed, a, b)
        left = next(cut for cut in allowed if statistic([cut], a, b) >= top - 1e-10)
        if unordered and not left[np.nanargmin(x)]:
            left = ~left
        codes = np.unique(x[left & ~np.isnan(x)]).astype(int).tolist()
        missing_left = bool(left[np.isnan(x)][0]) if np.isnan(x).any() else None
        cut = Cut(observed, tuple(codes if unordered else codes[-1:]), missing_left)
        leads.append(
            Proposal(j, observed, (CutSide(j, cut, True),), p, min(1, len(columns) * p), used, z)
        )
    return leads
