"""The options of `monitor`. The parser reads this: import nothing numerical."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

from utree_py.errors import InputError
from utree_py.inputs import checks
from utree_py.inputs.group_options import Groupings, MeasuringOptions, ReviewOptions, like
from utree_py.inputs.options import CallError, HelpTopic, Names, Option, declared

PERIODS_A_YEAR = {"week": 52, "month": 12, "quarter": 4}
_column, _timing, _auditing = (
    Option(HelpTopic.GROUPS),
    Option(HelpTopic.DATES),
    Option(HelpTopic.JUDGING),
)


def _acknowledged(value: Any, name: str) -> dict[str, str]:
    pairs = (
        value.items() if isinstance(value, Mapping) else ((x, "") for x in checks.items_of(value))
    )
    found = dict(pairs)
    if not all(isinstance(text, str) for pair in found.items() for text in pair):
        raise InputError(
            f"{name} takes the alarms' ids as text, in a list or each with what was found."
        )
    return {key.strip().casefold(): text for key, text in found.items()}


@dataclass(frozen=True)
class MonitorOptions(MeasuringOptions):
    date: str | None = _column(
        None, checks.one_name, "COL: when the score was given", is_usual=True
    )
    _: KW_ONLY
    start: Any = _timing(None, help="DATE: watch from then; earlier rows are the history")
    period: str = _timing(
        "month", partial(checks.choice, choices=PERIODS_A_YEAR), "NAME: week, month or quarter"
    )
    matures: Any = _timing(
        None, checks.duration, "TIME: when an outcome is known, as in 30d", is_usual=True
    )
    as_of: Any = _timing(
        None, help="DATE: when the data were taken, or today (default: their last)", is_usual=True
    )
    version: str | None = _column(None, checks.one_name, "COL: the model's version")
    groups: Groupings = like(ReviewOptions, "groups")
    covariates: Names = like(ReviewOptions, "covariates")
    site: str | None = like(ReviewOptions, "site", help="COL: the hospital; each is watched too")
    acknowledged: Sequence[str] | Mapping[str, str] | None = _auditing(
        None, _acknowledged, "LIST: the ids of alarms that were looked into"
    )
    alpha: float = like(ReviewOptions, "alpha", help="X: chance of any false alarm in a year")
    tolerance: tuple[float, float] = like(ReviewOptions, "tolerance")
    min_count: int = like(ReviewOptions, "min_count")
    max_depth: int = like(
        ReviewOptions, "max_depth", default=2, help="N: most conditions of a searched group, to 2"
    )
    min_leaf: int = like(ReviewOptions, "min_leaf", help="N: fewest rows of one, in the history")
    labels: Mapping[Any, Any] | None = _column(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.date is None:
            raise CallError("the date column is not named. Pass date= (--date), or a plan.")
        if self.frequency is not None:
            raise InputError(
                "a monitor needs a row for each score. Expand the table of counts, and leave "
                "frequency= (--frequency) out."
            )

    def for_review(self) -> ReviewOptions:
        """The options of a review of the history."""
        return ReviewOptions(
            **{k: vars(self)[k] for k in declared(ReviewOptions) if k in vars(self)}
        )
