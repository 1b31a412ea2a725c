"""Which sets of patients may have their counts shown exactly, so that no small one follows.

Published counts are linear equations in the counts of the sets' finest common parts. A small count
is exposed when its set lies in the span of the published ones. So sets are published in order of
importance, and one is rounded instead if it would complete such a span.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from utree_py.statistics.arrays import Flags, Floats

SIZE, OUTCOMES, CASES, CONTROLS = range(4)
"""A set's counts: its rows; its events; and the flags among its events, and among the others."""


def rounded_count(count: Floats | float, least: int) -> Floats:
    """The middle of its class. For a `least` of 11, those are 11 to 20, 21 to 30 and so on."""
    step = max(least - 1, 2)
    return least - 1 + (np.floor((np.asarray(count, float) - least) / step) + 0.5) * step


@dataclass(frozen=True)
class Disclosure:
    """By set and kind of count: whether it is `exact`, what is `shown`, and its greatest error."""

    exact: Flags
    shown: Floats
    slack: Floats


def disclose(
    sets: Sequence[Flags],
    allowed: Flags,
    families: Sequence[Sequence[int]],
    event: Flags,
    flagged: Flags | None,
    least: int,
) -> Disclosure:
    """Only the sets that are `allowed` can be exact.

    Each family lists sets on the same columns, whose common parts a reader can name too.
    """
    shape = len(sets), 4
    found = Disclosure(np.zeros(shape, bool), np.zeros(shape), np.zeros(shape))
    exact, step = found.exact, max(least - 1, 2)
    _, first, part = np.unique(
        _as_keys(np.packbits(np.array(sets), axis=0).T), return_index=True, return_inverse=True
    )
    members = np.array([rows[first] for rows in sets])
    kinds = [[np.ones_like(event)], [event, ~event]]
    if flagged is not None:
        kinds += [[x & flagged, x & ~flagged] for x in (event, ~event)]
    blocks = [members, *(_finest(members[list(family)]) for family in families)]
    pieces, ends = np.vstack(blocks), np.cumsum([len(block) for block in blocks]).tolist()
    divisions = list(map(range, ends, ends[1:]))
    for kind, tier in enumerate(kinds):
        counts = np.column_stack([np.bincount(part, rows) for rows in tier]).astype(float)
        is_small = pieces @ counts < least
        if flagged is not None and kind >= CASES:  # to be flagged whole tells of no outcome
            is_small &= (
                pieces @ np.column_stack([np.bincount(part, x) for x in (flagged, ~flagged)]) > 0
            )
        has_small = is_small.any(axis=1)
        small = _small_sets(pieces, len(sets), has_small, divisions, counts, least)
        before = allowed if kind == SIZE else exact[:, min(kind - 1, OUTCOMES)]
        exact[:, kind] = _publish(members, before & ~has_small[: len(sets)], small)
        true = members @ counts[:, 0]
        classes = rounded_count(true, least) if kind != SIZE else np.round(true / step) * step
        order = np.lexsort((has_small[: len(sets)], ~exact[:, kind]))
        errors, reach = _rounding_errors(
            members[order], exact[order, kind], (classes - true)[order]
        )
        found.shown[order, kind], found.slack[order, kind] = true[order] + errors, reach * step / 2
    return found


def with_complements(
    withheld: Flags,
    counts: Floats,
    sizes: Floats,
    least: int,
    totals: Sequence[tuple[Flags, bool]],
) -> Flags:
    """Of parts that do not overlap: the `withheld` ones, and enough small others to hide them in.

    `counts` has a row for each. The `totals` are the sets of parts whose sums are published, and
    whether those are exact. A rounded one needs a withheld part, or its parts would add up to it.
    """
    withheld, order = withheld.copy(), np.argsort(sizes, kind="stable")
    while least > 1:
        for parts, is_exact in totals:
            hidden, others = counts[parts & withheld], order[(parts & ~withheld)[order]]
            is_small = ((hidden.sum(axis=0) > 0) & (hidden.sum(axis=0) < least)).any()
            if others.size and (is_small or len(hidden) == 1 or not (is_exact or len(hidden))):
                withheld[others[0]] = True
                break
        else:
            break
    return withheld


def _rounding_errors(members: Flags, exact: Flags, errors: Floats) -> tuple[Floats, Floats]:
    """Each set's error, and how many roundings add up to it.

    Two roundings of one unknown would narrow it down between them. So a set that follows from
    earlier ones takes the count that they imply, and only the others get their own `errors`.
    """
    if exact.all():
        return np.zeros(exact.size), np.zeros(exact.size)
    most = min(members.shape)
    basis, own = np.zeros((most, members.shape[1])), np.zeros((most, exact.size))
    made_of, rank = np.zeros((exact.size, exact.size)), 0
    for k, row in enumerate(members.astype(float)):
        along = basis[:rank] @ row
        new, made_of[k] = row - along @ basis[:rank], along @ own[:rank]
        new -= (basis[:rank] @ new) @ basis[:rank]  # once more, against rounding
        if (length := np.linalg.norm(new)) > 1e-7:
            implied, made_of[k] = made_of[k].copy(), (np.arange(exact.size) == k) & ~exact[k]
            basis[rank], own[rank], rank = new / length, (made_of[k] - implied) / length, rank + 1
    return (made_of @ errors).round(6), np.abs(made_of).sum(axis=1).round(6)


def _finest(members: Flags) -> Flags:
    """The parts into which these sets, taken together, divide the cohort."""
    _, part = np.unique(_as_keys(np.packbits(members, axis=0).T), return_inverse=True)
    return part == np.arange(part.max() + 1)[:, None]


def _small_sets(
    members: Flags,
    n_sets: int,
    has_small: Flags,
    families: Sequence[Sequence[int]],
    counts: NDArray[np.floating],
    least: int,
) -> Flags:
    """Sets, differences of two, and unions of a family's small pieces, with a count to protect."""
    packed, matrix = np.packbits(members, axis=1), members.astype(float)
    found, large = [packed[has_small]], np.flatnonzero(~has_small[:n_sets])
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
