"""From the JSON document of any format to the fields of a tree. Types are checked afterwards."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec

from utree_py.inputs.options import Recorded, declared
from utree_py.inputs.values import number_as_written

Item = dict[str, Any]
INFINITIES = {"Infinity": math.inf, "-Infinity": -math.inf}
# By format, and by where an object stands: the keys that it added, as they are for an older tree.
_ADDED: dict[int, dict[str, Item]] = {
    2: {
        "settings": {"inclusive": False, "metric_better": 0, "score_is_risk": True}
        | {"cluster": None, "weights": None, "time": None, "horizon": None, "competing": None}
        | {"statistic": "ks", "recalibrate": False},
        **{k: {"unit": None, "zone": None, "typical": None} for k in ("covariates", "confounders")},
        "cohort": {"fingerprints": [], "follow_up": None, "recalibration": None},
        **{
            k: {"max_e2": None, "n_clusters": None, "weighted": None}
            for k in ("summary", "overall")
        },
        "split": {"digits": 6},
        "tests": {"candidate": None},
        "dropped": {"cause": "missing"},
    },
    3: {
        "settings": {"familywise": False},
        "recalibration": {"bends": [], "is_points": False},
        "nodes": {"selection": None},
    },
}
_PLACES = {"nuisance", *(place for added in _ADDED.values() for place in added)}
# Format 1 has no codes. These are the notices that are shown apart from the others.
_OPENINGS = {"this is a branch": "branch", "the splits were imported": "imported"}


def migrate(document: Item, version: int) -> None:
    """Change the document in place. Raises ValueError if it lacks a key of its own format."""
    for place, item in _objects(document):
        for later in range(version + 1, max(_ADDED) + 1):
            item |= _ADDED[later].get(place, {})
        if version == 1:
            _upgrade_first(place, item)
        _decode(place, item)


def downgrade(document: Item) -> None:
    """To format 2, which earlier releases open, unless that would lose something."""
    newer = [
        (item, key, usual)
        for place, item in _objects(document)
        for version in range(3, max(_ADDED) + 1)
        for key, usual in _ADDED[version].get(place, {}).items()
    ]
    if all(item[key] in (usual, ()) for item, key, usual in newer):
        document["format_version"] = 2
        for item, key, _ in newer:
            del item[key]


def _objects(parent: Item) -> Iterator[tuple[str, Item]]:
    for place in filter(_PLACES.__contains__, parent):
        for item in parent[place] if isinstance(parent[place], list | tuple) else [parent[place]]:
            if isinstance(item, dict):
                yield place, item
                yield from _objects(item)


def _upgrade_first(place: str, item: Item) -> None:
    if place == "cohort":
        item["notice_codes"] = [
            next((code for x, code in _OPENINGS.items() if text.startswith(x)), "uncoded")
            for text in msgspec.convert(item.get("notices"), list[str])
        ]
    # Format 1 kept a single-precision value's rounding error, which new data no longer has.
    for key in ("threshold", "cut"):
        if isinstance(item.get(key), float):
            item[key] = number_as_written(item[key])


def _decode(place: str, item: Item) -> None:
    added = (key for keys in _ADDED.values() for key in keys.get(place, ()))
    for key in [*added, *(declared(Recorded) if place == "settings" else ())]:
        if key not in item:
            raise ValueError(f"the key {key!r} is missing in {place!r}")
    if isinstance(cut := item.get("cut"), str):
        item["cut"] = INFINITIES.get(cut, cut)
    if place == "cohort":
        said, codes = (msgspec.convert(item.get(k), list[str]) for k in ("notices", "notice_codes"))
        item["notices"] = [{"code": c, "text": t} for c, t in zip(codes, said, strict=True)]
