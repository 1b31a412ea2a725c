"""A rule as an SQL condition, and the checks of its columns' storage."""

import math
from collections.abc import Iterator, Sequence

from utree_py.errors import InputError
from utree_py.inputs.covariates import Covariate
from utree_py.rules.conditions import Among, Bound, Condition, Range, Rule
from utree_py.sql import cuts, levels
from utree_py.sql.dialects import Dialect


def rule_sql(sql: Dialect, rule: Rule) -> str:
    """True for the rows that meet the rule. For the others it is false or NULL."""
    joined = "\n    AND ".join(_condition(sql, x) for x in rule.conditions) or "1 = 1"
    return _not(joined) if rule.is_complement else joined


def storage_checks(sql: Dialect, covariates: Sequence[Covariate], dialect: str) -> Iterator[str]:
    """Branches of a CASE that stop the query at a value that would be misread."""
    seen: dict[bytes, str] = {}
    for covariate in covariates:
        name, x = covariate.name, sql.name(covariate.name)
        if (other := seen.setdefault(sql.identity(name), name)) != name:
            raise InputError(
                f"the columns {other!r} and {name!r} are both in use, but {dialect} takes them for "
                "one column. Rename one of them, and start again."
            )
        for holds, words in (levels if covariate.has_levels else cuts).requirements(sql, covariate):
            message = f"utree: column {name} must hold {words}. Convert it in a view."
            yield f"WHEN {x} IS NOT NULL AND NOT ({holds})\n    THEN {sql.fail(x, message)}"


def _not(condition: str) -> str:
    """Unlike NOT, this is true where the condition is NULL."""
    return f"CASE WHEN {condition} THEN 0 ELSE 1 END = 1"


def _condition(sql: Dialect, condition: Condition) -> str:
    """A level that the covariate does not list counts as missing."""
    covariate, values = condition.covariate, condition.values
    text = _values(sql, covariate, values)
    if not condition.or_missing:
        return text
    return f"({text} OR {_not(_values(sql, covariate, Range()))})"


def _values(sql: Dialect, covariate: Covariate, values: Range | Among) -> str:
    if covariate.has_levels:
        return levels.condition(sql, covariate, values.among(covariate.levels))
    if isinstance(values, Among):
        points = (Range(Bound(x, True), Bound(x, True)) for x in values.values)
        text = f"({' OR '.join(_values(sql, covariate, x) for x in points) or '1 = 0'})"
        return f"{_values(sql, covariate, Range())} AND {_not(text)}" if values.is_negated else text
    low, high, parts = values.low, values.high, []
    if low is not None:
        cut = cuts.just_below(covariate, low.value) if low.is_closed else low.value
        parts.append(cuts.condition(sql, covariate, cut, left=False))
    if high is not None:
        cut = high.value if high.is_closed else cuts.just_below(covariate, high.value)
        parts.append(cuts.condition(sql, covariate, cut, left=True))
    return " AND ".join(parts) or cuts.condition(sql, covariate, math.inf, left=True)
