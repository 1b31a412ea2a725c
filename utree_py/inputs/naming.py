"""Which columns a call's arguments name."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

SINGLE_ROLES = (
    "outcome",
    "score",
    "baseline",
    "treatment",
    "time",
    "cluster",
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


def is_named_in(arguments: Mapping[str, Any], name: str) -> bool:
    def texts(value: Any, with_values: bool) -> list[str]:
        if isinstance(value, Mapping):
            value = list(value.values() if with_values else value)
        if isinstance(value, list | tuple | set | frozenset | pd.Index):
            return [x for item in value for x in texts(item, with_values)]
        return [value] if isinstance(value, str) else []

    folded = name.strip().casefold()
    in_rule = re.compile(rf"(?<!\w){re.escape(folded)}`?\s*([<>=!%)]|in\b|is\b)")
    return any(
        in_rule.search(text.casefold()) if key == "rules" else text.strip().casefold() == folded
        for key in arguments.keys() & _NAMING
        for text in texts(arguments[key], key == "rules")
    )
