"""Bringing the document of an older format up to date. Types are checked afterwards."""

from collections.abc import Iterator
from typing import Any

from utree_py.inputs.options import Recorded, declared
from utree_py.inputs.values import number_as_written

Item = dict[str, Any]

# The keys that format 2 added to each kind of object, with what they are for a format 1 tree.
_ADDED: dict[str, Item] = {
    "settings": {"inclusive": False, "metric_better": 0, "score_is_risk": True}
    | {"cluster": None, "weights": None, "time": None, "horizon": None, "competing": None}
    | {"statistic": "ks", "recalibrate": False},
    "covariate": {"unit": None, "zone": None, "typical": None},
    "cohort": {"fingerprints": [], "follow_up": None, "recalibration": None},
    "summary": {"max_e2": None, "n_clusters": None, "weighted": None},
    "split": {"digits": 6},
    "test": {"candidate": None},
    "dropped": {"cause": "missing"},
}
# Format 1 has no codes. These are the notices that are shown apart from the others.
_OPENINGS = {"this is a branch": "branch", "the splits were imported": "imported"}


def migrate(document: Item, version: int) -> None:
    """Change the document in place. Raises ValueError if it lacks a key of its own format."""
    for kind, item in _objects(document):
        if version == 1:
            item |= _ADDED[kind]
            _correct(kind, item)
        required = [*_ADDED[kind], *(declared(Recorded) if kind == "settings" else ())]
        for key in (key for key in required if key not in item):
            raise ValueError(f"a {kind} object lacks the key {key!r}")


def _correct(kind: str, item: Item) -> None:
    if kind == "cohort":
        item["notice_codes"] = [
            next((code for x, code in _OPENINGS.items() if str(text).startswith(x)), "uncoded")
            for text in _items(item.get("notices"))
        ]
    # Format 1 kept a single-precision value's rounding error, which new data no longer has.
    if kind == "settings" and isinstance(item.get("threshold"), float):
        item["threshold"] = number_as_written(item["threshold"])
    if kind == "split" and isinstance(item.get("cut"), float):
        item["cut"] = number_as_written(item["cut"])


def _objects(document: Item) -> Iterator[tuple[str, Item]]:
    settings, cohort = document.get("settings"), document.get("cohort")
    confounders = _get(_get(settings, "nuisance"), "confounders")
    found = [("settings", settings), ("cohort", cohort), ("summary", _get(cohort, "overall"))]
    found += [("covariate", x) for x in _items(document.get("covariates")) + _items(confounders)]
    found += [("dropped", item) for item in _items(_get(cohort, "dropped"))]
    for node in _items(document.get("nodes")):
        found += [("summary", _get(node, "summary")), ("split", _get(node, "split"))]
        found += [("test", item) for item in _items(_get(node, "tests"))]
    return ((kind, item) for kind, item in found if isinstance(item, dict))


def _get(item: Any, key: str) -> Any:
    return item.get(key) if isinstance(item, dict) else None


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []
