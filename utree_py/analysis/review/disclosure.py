"""Which sets of patients may have their counts shown, so that no small count can be worked out.

Published counts are linear equations in the counts of the sets' finest common parts. A small count
is exposed when its set lies in the span of the published ones. So sets are published in order of
importance, and one is withheld if it would complete such a span.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import Flags

SIZE, OUTCOMES, FLAGS = 1, 2, 3
"""How much may be shown of a set: its size, that and its outcomes, or those and its flags."""


def disclosable(
    sets: Sequence[Flags],
    families: Sequence[Sequence[int]],
    event: Flags,
    flagged: Flags | None,
    patient: NDArray[np.integer] | None,
    least: int,
) -> list[int]:
    """How much may be shown of each set, from 0. Each family lists sets that divide the cohort."""
    if least <= 1:
        return [FLAGS] * len(sets)
    keys = _as_keys(np.packbits(np.array(sets), axis=0).T)
    _, first, part = np.unique(keys, return_index=True, return_inverse=True)
    members = np.array([rows[first] for rows in sets])
    kinds = [[np.ones_like(event)], [event, ~event]]
    if flagged is not None:
        kinds.append([x & y for x in (event, ~event) for y in (flagged, ~flagged)])
    allowed, depth = np.ones(len(sets), bool), np.zeros(len(sets), int)
    if patient is not None:
        allowed = np.array([np.unique(patient[rows]).size >= least for rows in sets])
    for tier in kinds:
        counts = np.column_stack([np.bincount(part, rows) for rows in tier]).astype(float)
        totals = members @ counts
        is_small = totals < least
        if len(tier) == 4:  # that a set is flagged whole, or not at all, tells of no outcome
            is_small &= np.tile(totals[:, :2] + totals[:, 2:] > 0, 2)
        has_small = is_small.any(axis=1)
        small = _small_sets(members, has_small, families, counts, least)
        allowed = _publish(members, allowed & ~has_small, small)
        depth += allowed
    return depth.tolist()


def _small_sets(
    members: Flags,
    has_small: Flags,
    families: Sequence[Sequence[int]],
    counts: NDArray[np.floating],
    least: int,
) -> Flags:
    """Sets, differences of two, and unions of a family's small pieces, with a count to protect."""
    packed, matrix = np.packbits(members, axis=1), members.astype(float)
    found, large = [packed[has_small]], np.flatnonzero(~has_small)
    for count in counts.T:
        held = matrix[large] * count
        apart = held.sum(axis=1)[:, None] - held @ matrix[large].T
        outer, inner = np.nonzero((apart > 0) & (apart < least))
        found.append(packed[large[outer]] & ~packed[large[inner]])
        for family in families:
            own = matrix[list(family)]
            pieces = held @ own.T  # of each set, in each group of the family
            unions = members[large] & ((pieces < least) @ own > 0)
            totals = unions @ count
            found.append(np.packbits(unions[(totals > 0) & (totals < least)], axis=1))
    small = np.vstack(found)
    small = small[small.any(axis=1)]
    distinct = np.unique(_as_keys(small), return_index=True)[1]
    return np.unpackbits(small[distinct], axis=1, count=members.shape[1]).astype(bool)


def _as_keys(packed: NDArray[np.uint8]) -> NDArray[np.void]:
    return np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()


def _publish(members: Flags, allowed: Flags, small: Flags) -> Flags:
    """Gram and Schmidt's process, which skips a set that would leave a small one no remainder."""
    if not (small.size and allowed.any()):
        return allowed
    published, protected = allowed.copy(), small.astype(float)
    _, sizes, span = np.linalg.svd(members[allowed].astype(float), full_matrices=False)
    reached = np.square(protected @ span[sizes > 1e-7].T).sum(axis=1)
    protected = protected[protected.sum(axis=1) - reached < 1e-6]  # the others are safe anyway
    basis, rank, remainder = np.zeros(members.shape), 0, protected.sum(axis=1)
    for k in np.flatnonzero(allowed):
        new = members[k].astype(float)
        for _ in range(2):  # once more, against rounding
            new -= (basis[:rank] @ new) @ basis[:rank]
        if (length := np.linalg.norm(new)) < 1e-7:
            continue
        left = remainder - (protected @ new / length) ** 2
        if (left < 1e-7).any():
            published[k] = False
        else:
            basis[rank], rank, remainder = new / length, rank + 1, left
    return published
