"""Why an estimate has no interval, or a wide one, in words. None of them gives a count."""

from utree_py.statistics.estimate import Caveat

_DECISIVE = {
    "follow_up": "too few were followed to the horizon, so the estimate rests on a model",
    "treatment": "too few went untreated, so the estimate rests on a model",
    "one_cluster": "one cluster gives no interval, however large it is",
}
_PARTLY = {
    "follow_up": "lie beyond the follow-up of some of its patients",
    "treatment": "are in kinds of patient who were nearly all treated",
}
_REMEDIES = {
    "follow_up": "Choose an earlier horizon, or wait for longer follow-up.",
    "treatment": "It takes untreated patients of this kind to judge the score.",
    "one_cluster": "To compare these very clusters, leave cluster= (--cluster) out.",
}


def reason(caveat: Caveat | None) -> str:
    if caveat is None:
        return ""
    if caveat.is_decisive:
        return _DECISIVE[caveat.cause]
    share = "under 5%" if caveat.share < 0.05 else f"about {round(20 * caveat.share) / 20:.0%}"
    return f"the interval is widened, as {share} of the expected events {_PARTLY[caveat.cause]}"


def remedy(caveat: Caveat) -> str:
    return _REMEDIES[caveat.cause]
