"""What a report calls columns and their values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from utree_py.errors import InputError, listing, suggestion
from utree_py.inputs.covariates import Column
from utree_py.inputs.values import label

COLUMN_LABELS = "labels"
"""The key in a table's `attrs` under which a file's labels of its columns are kept."""
_FEW_VALUES = 12
_EXAMPLE = "{'sbp': 'systolic pressure', 'sex': {'F': 'women'}, ('dm', 1): 'with diabetes'}"


@dataclass(frozen=True)
class Labels:
    """`values` goes by a column's name and a value as text, whatever its case."""

    columns: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[tuple[str, str], str] = field(default_factory=dict)
    chosen: frozenset[str] = frozenset()
    """The columns that the user labelled, and not their file."""
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The values, as text, of the columns that have few."""

    @classmethod
    def of_table(cls, frame: pd.DataFrame, columns: Sequence[Column], given: Any) -> Self:
        """The file's labels, which are headings but go inside sentences here; then the user's."""
        stored = frame.attrs.get(COLUMN_LABELS)
        pairs = stored.items() if isinstance(stored, Mapping) else ()
        texts = {
            name: text.strip() for name, text in pairs if isinstance(text, str) and text.strip()
        }
        levels = {x.covariate.name: own for x in columns if (own := _levels(x))}
        return cls(
            {name: x if _is_name(x, name) else uncapitalised(x) for name, x in texts.items()},
            levels=levels,
        ).updated(given, list(frame.columns))

    def updated(self, given: Any, known: Sequence[str]) -> Self:
        """With the user's labels, each for one of the `known` columns."""
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"labels must give text by column, as in {_EXAMPLE}.")
        columns, values = dict[str, str](), dict(self.values)
        for key, item in (given or {}).items():
            name, *value = key if isinstance(key, tuple) and len(key) == 2 else [key]
            if name not in known:
                advice = suggestion(str(name), known)
                raise InputError(f"labels names {name!r}, which is no column of the data. {advice}")
            own = {value[0]: item} if value else item if isinstance(item, Mapping) else {}
            if not all(isinstance(text, str) for text in own.values() or [item]):
                raise InputError(f"labels must give text by column, as in {_EXAMPLE}.")
            values |= {(name, _folded(x)): text for x, text in own.items()}
            columns |= {} if own else {name: item}
        for name in {name for name, _ in values} & self.levels.keys():
            if not any((name, _folded(level)) in values for level in self.levels[name]):
                raise InputError(
                    f"labels gives words for no value that column {name!r} has. Its values are "
                    f"{listing(self.levels[name])}."
                )
        chosen = self.chosen | columns.keys()
        return replace(self, columns={**self.columns, **columns}, values=values, chosen=chosen)

    def of_value(self, column: str, value: object) -> str | None:
        return self.values.get((column, _folded(value)))

    def of_event(self, outcome: str, event: object) -> str | None:
        """A file's label of the outcome, such as "vital status", need not name the event."""
        is_word = (
            isinstance(event, str)
            and event.isalpha()
            and _folded(event) not in ("yes", "true", "y", "t")
        )
        plain = f"“{event}”" if is_word else None
        of_value = (
            self.of_value(outcome, x)
            for x in ([event] if event is not None else [1, "true", "yes"])
        )
        return next(
            filter(None, of_value), self.columns[outcome] if outcome in self.chosen else plain
        )


def uncapitalised(text: str) -> str:
    """Without a capital that only starts it, unlike that of "BMI"."""
    return text[0].lower() + text[1:] if text.split()[0][1:].islower() else text


def _is_name(label: str, column: str) -> bool:
    """Whether its first capital may be a proper name's, as in "Killip Class" or "Killip class"."""
    first, *others = label.split()
    return bool(others) and (first == column or any(x.istitle() for x in others))


def _levels(column: Column) -> tuple[str, ...]:
    covariate = column.covariate
    if covariate.has_levels or covariate.kind != "numeric" or covariate.unit:
        return covariate.levels
    distinct = pd.Series(column.values).dropna().unique()
    return tuple(map(label, sorted(distinct))) if distinct.size <= _FEW_VALUES else ()


def _folded(value: Any) -> str:
    return (value if isinstance(value, str) else label(value)).strip().casefold()
