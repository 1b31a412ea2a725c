"""From the JSON document of any format to the fields of a tree. Types are checked afterwards."""

import math
from typing import Any

import msgspec

from utree_py.inputs.options import Recorded, declared
from utree_py.inputs.values import number_as_written

Item = dict[str, Any]
INFINITIES = {"Infinity": math.inf, "-Infinity": -math.inf}
# By where an object stands: the keys that format 2 added, with what they are for a format 1 tree.
_ADDED: dict[str, Item] = {
    "settings": {"inclusive": False, "metric_better": 0, "score_is_risk": True}
    | {"cluster": None, "weights": None, "time": None, "horizon": None, "competing": None}
    | {"statistic": "ks", "recalibrate": False},
    **{key: {"unit": None, "zone": None, "typical": None} for key in ("covariates", "confounders")},
    "cohort": {"fingerprints": [], "follow_up": None, "recalibration": None},
    **{k: {"max_e2": None, "n_clusters": None, "weighted": None} for k in ("summary", "overall")},
    "split": {"digits": 6},
    "tests": {"candidate": None},
    "dropped": {"cause": "missing"},
    "nuisance": {},
    "nodes": {},
}
# Format 1 has no codes. These are the notices that are shown apart from the others.
_OPENINGS = {"this is a branch": "branch", "the splits were imported": "imported"}


def migrate(document: Item, version: int) -> None:
    """Change the document in place. Raises ValueError if it lacks a key of its own format."""
    for place in filter(_ADDED.__contains__, document):
        for item in document[place] if isinstance(document[place], list) else [document[place]]:
            if isinstance(item, dict):
                if version == 1:
                    _upgrade(place, item)
                _decode(place, item)
                migrate(item, version)


def _upgrade(place: str, item: Item) -> None:
    item |= _ADDED[place]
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
    for key in [*_ADDED[place], *(declared(Recorded) if place == "settings" else ())]:
        if key not in item:
            raise ValueError(f"the key {key!r} is missing in {place!r}")
    if isinstance(cut := item.get("cut"), str):
        item["cut"] = INFINITIES.get(cut, cut)
    if place == "cohort":
        said, codes = (msgspec.convert(item.get(k), list[str]) for k in ("notices", "notice_codes"))
        item["notices"] = [{"code": c, "text": t} for c, t in zip(codes, said, strict=True)]
