"""Which columns a call's arguments name."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

SINGLE_ROLES = (
    "outcome",
    "score",
    "baseline",
    "treatment",
    "time",
    "cluster",
    "site",
    "date",
    "version",
    "weights",
    "frequency",
)
_NAMING = {
    *SINGLE_ROLES,
    "covariates",
    "groups",
    "by",
    "rules",
    "confounders",
    "forbid",
    "categorical",
    "ordered",
    "propensity",
    "untreated_risk",
}


def naming_texts(arguments: Mapping[str, Any]) -> Iterator[tuple[str, bool]]:
    """Each column's name or rule among the arguments, and whether it is a rule."""

    def texts(value: Any, with_values: bool) -> list[str]:
        if isinstance(value, Mapping):
            value = list(value.values() if with_values else value)
        if isinstance(value, list | tuple | set | frozenset | pd.Index):
            return [x for item in value for x in texts(item, with_values)]
        return [value] if isinstance(value, str) else []

    for key in sorted(arguments.keys() & _NAMING):
        yield from ((text, key == "rules") for text in texts(arguments[key], key == "rules"))


def is_named_in(arguments: Mapping[str, Any], name: str) -> bool:
    folded = name.strip().casefold()
    in_rule = re.compile(rf"(?<!\w){re.escape(folded)}`?\s*([<>=!%)]|in\b|is\b)")
    return any(
        in_rule.search(text.casefold()) if is_rule else text.strip().casefold() == folded
        for text, is_rule in naming_texts(arguments)
    )
