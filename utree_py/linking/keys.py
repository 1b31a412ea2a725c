"""The keys of the two tables as one type, and the refusal of keys that hardly match."""

from typing import Any

from utree_py.errors import InputError, counted
from utree_py.linking.options import LinkOptions


def comparable(first: Any, second: Any) -> tuple[Any, Any]:
    """Numbers beside text are compared as their digits."""
    first, second = _whole(first), _whole(second)
    if first.type().is_integer() and second.type().is_integer():
        return first.cast("int64"), second.cast("int64")
    return first.cast("string").nullif(""), second.cast("string").nullif("")


def _whole(key: Any) -> Any:
    if not key.type().is_floating():
        return key
    key = key.isnan().ifelse(None, key)
    if key.count(where=(key != key.floor()) | (key.abs() >= 2**53)).execute():
        raise InputError(
            "the key holds fractions, or numbers so long that they may have been rounded. Read it "
            "as text."
        )
    return key.cast("int64")


def require_match(
    unmatched: Any, stays: Any, n_due: int, n_lost: int, options: LinkOptions
) -> None:
    """`unmatched` holds the events without a stay in the log: `n_lost` of the `n_due` in its
    time."""
    if unmatched.key.type().is_string():
        theirs = unmatched.select(of_event=unmatched.key, plain=_plain(unmatched.key))
        ours = stays.select(of_score=stays.key, bare=_plain(stays.key))
        near = theirs.join(ours, [("plain", "bare")]).select("of_event", "of_score")
        if count := near.count().execute():
            event, score = near.order_by("of_event", "of_score").limit(1).execute().iloc[0]
            raise InputError(
                f"{counted(int(count), 'event')} would match a stay of the log but for the "
                f"spelling of {options.key!r}, as {event!r} and {score!r} do. Write the keys alike "
                "in both tables."
            )
    if options.min_match and n_due - n_lost < max(1, options.min_match * n_due):
        raise InputError(
            (
                f"only {n_due - n_lost:,} of the {counted(n_due, 'event')} in the log's time have "
                f"a {options.key!r} that the log has too. Check that it is the same kind of key in "
                "both."
                if n_due
                else "no event falls in the time that the log covers. Check both tables' dates."
            )
            + " If that is as it should be, lower min_match= (--min-match), to 0 if need be."
        )


def _plain(key: Any) -> Any:
    """Without case, spaces, punctuation, leading zeros or a spreadsheet's .0."""
    bare = key.lower().strip().re_replace("[.]0+$", "").re_replace("[ ,_-]", "")
    return bare.re_replace("^0+", "")
