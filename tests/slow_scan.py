"""The scan of docs/implementers.md the slow, obvious way: every candidate is a factor for each row.

Only the bins, the rows' moments and factors, and the random draws are the engine's.
"""

from itertools import combinations, product

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm, truncnorm
from slow_reference import resampled

from utree_py.statistics.scan.bins import binned
from utree_py.statistics.scan.null import scan_null


def single_cuts(bins):
    x, missing = bins.of_row, bins.of_row == bins.codes.size
    if not bins.unordered:
        below = [x <= k for k in range(bins.codes.size - 1)]
        return [missing, *below, *(m | missing for m in below)] if missing.any() else below
    if bins.sizes.size > 6:
        return [x == k for k in range(bins.sizes.size)]
    others = range(1, bins.sizes.size)
    return [np.isin(x, chosen) for size in others for chosen in combinations(others, size)]


def halves(bins):
    x, named = bins.coarse[bins.of_row], bins.shape[1]
    if bins.unordered:
        own = [x == k for k in range(named)]
        return own + [~m for m in own] * (bins.n_coarse > 2)
    found = [m for k in range(named - 1) for m in (x <= k, (x > k) & (x < named))]
    return found + [x == named, x < named] * bins.has_missing


def candidates(node, b):
    """Each one's factors, and its share of alpha."""
    about, least = node.about, node.min_leaf
    bins = [binned(c, x.values, x.rounds, least) for c, x in zip(node.columns, about, strict=True)]
    alone = [x for x, own in zip(bins, about, strict=True) if x and not own.is_score]

    def allowed(m):
        return min(m.sum(), (~m).sum()) >= least and 1e-10 < b[m].sum() < 1 - 1e-10

    def conjunctions(pairs):
        return [
            p & q
            for p, q in pairs
            if allowed(p & q)
            and any(min((~u).sum(), (u & ~v).sum()) >= least for u, v in ((p, q), (q, p)))
        ]

    found, groups, each = [], [], 0.6 / len(alone)
    for x in alone:
        cuts = list(filter(allowed, single_cuts(x)))
        found += [(m, each / min(12, len(cuts))) for m in cuts]
        if cuts and not x.unordered and x.codes.size > 3:
            seen = x.of_row[x.of_row < x.codes.size]
            ranks = [((seen < k).mean() + (seen <= k).mean()) / 2 for k in range(x.codes.size)]
            found.append((np.append(ranks, 0.5)[x.of_row], each / 2))
        if node.may_pair and not x.unordered:
            coarse, ends = x.coarse[x.of_row], combinations(range(x.shape[1] - 1), 2)
            above = [((coarse > i) & (coarse < x.shape[1]), coarse <= j) for i, j in ends]
            groups.append(conjunctions(above))
    for x, y in combinations(filter(None, bins), 2) if node.may_pair else ():
        groups.append(conjunctions(product(halves(x), halves(y))))
        if groups[-1] and x.n_coarse == y.n_coarse == 2:
            groups.append([x.coarse[x.of_row] == y.coarse[y.of_row]])
    total = sum(len(group) ** 0.5 for group in groups)
    return found + [(m, 0.8 / len(group) ** 0.5 / total) for group in groups for m in group]


def over_limit(gap, variance, third, z):
    shift = np.sign(gap) * third / variance**1.5 * (z**2 - 1) / 6
    return np.abs(gap) / (np.sqrt(variance) * (z + np.clip(shift, -z / 3, 3 * z)))


def shown_moments(node, null, gap, centred, f):
    """Each residual is one of two values, and the other is the usual step of the opposite sign."""
    unit = np.arange(gap.size) if node.sampling.cluster is None else node.sampling.cluster
    whole = np.bincount(unit, null.units.factor)[unit]
    part = np.divide(null.units.factor, whole, out=np.zeros(gap.size), where=whole > 0)
    e = np.bincount(unit, gap)[unit] * whole / null.units.scale[unit]  # the ratio is the stretch
    step = {}
    for sign in (1, -1):
        own = np.sign(e) == sign
        size, counts = np.abs(e[own]), part[own]
        heavy = np.average(size, weights=counts * size**2)
        sizes = np.append(size, heavy)
        counts = np.append(counts * centred[own] ** 2, max(f, 1 - f) ** 2)
        step[sign] = np.average(sizes, weights=counts * sizes)
    variance = part * np.abs(e) * np.where(e > 0, step[-1], step[1])
    return centred**2 @ variance, centred**3 @ variance * (step[1] - step[-1])


def scan(node):
    """The largest ratio, and its p-value. No factor may have more than six levels."""
    largest = np.max([ratios for *_, ratios in tested(node)], axis=0).clip(0)
    return largest[0], np.mean(largest >= largest[0] - 1e-10)


def shrinkage(node, rows):
    """For the candidate with these rows, by root finding and integration."""
    found = list(tested(node))
    largest = np.max([ratios for *_, ratios in found], axis=0)[1:]
    same = (x for x in found if np.array_equal(x[0], rows) or np.array_equal(x[0], ~rows))
    _, gap, (variance, third), ratios = max(same, key=lambda x: x[3][0])
    growth, gap = np.sign(gap) * third / variance, abs(gap)

    def deviate(g):
        return quad(lambda x: (variance + growth * x) ** -0.5, 0, g)[0]

    passing = max(
        x for x in largest if (1 + (largest >= x).sum()) / (largest.size + 1) > node.alpha
    )
    z, c = deviate(gap), deviate(gap * passing / ratios[0])

    def above_median(mean):
        return truncnorm.median(c - mean, np.inf, loc=mean) - z

    mean = z / 2 if above_median(z / 2) > 0 else brentq(above_median, z / 2, z + 1)
    ends = np.clip(mean, z - c, z), z - c, z + norm.isf(0.025)
    return *(brentq(lambda g, x=x: deviate(g) - x, 0, 2 * gap) / gap for x in ends), c


def tested(node):
    """Each candidate's factors, gap, widest moments, and ratios: observed and then resampled."""
    w = node.weights
    b = w.b / w.b.sum()
    null, variance, third = scan_null(w, node.sampling, node.seed)
    donors = null.donors(0, node.n_resamples)
    if w.are_outcomes:
        seen = w.scale > 0
        p = (w.risk * np.mean(w.a[seen] > 0) / w.risk[seen].mean()).clip(1e-6, 0.99)
        step = np.floor(np.log(np.maximum(4096 * np.minimum(p, 1 - p), 1)) / np.log(1.25) + 0.5)
        chance = np.minimum(np.floor(1.25**step + 0.5), 2048)[:, None] / 4096
        standard = (donors - chance) / np.sqrt(chance * (1 - chance))
        drawn = standard * (np.where(p > 0.5, -1, 1) * w.scale * np.sqrt(p * (1 - p)))[:, None]
    else:
        drawn = resampled(node, donors)
    gaps = np.column_stack([w.a - w.a.sum() * b, drawn]) / w.a.sum()
    for factors, share in candidates(node, b):
        centred, z = factors - factors @ b, norm.isf(node.alpha * share / 2)
        moments = centred**2 @ variance, centred**3 @ third
        ratios = over_limit(centred @ gaps, *moments, z)
        if w.risk is None:
            own = shown_moments(node, null, gaps[:, 0], centred, factors @ b)
            ratios[0] = min(ratios[0], over_limit(centred @ gaps[:, 0], *own, z))
            moments = max(moments, own)
        yield factors, centred @ gaps[:, 0], moments, ratios
