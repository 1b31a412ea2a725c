"""The words for the two ways to check a tree: on held-out rows, or on all rows."""

from dataclasses import dataclass

from utree_py.analysis.validation.evidence import Evidence


@dataclass(frozen=True)
class Checking:
    """`label` marks the check's estimates, and `row` qualifies a count of its rows."""

    label: str
    title: str
    rows: str
    row: str
    adjustment: str
    intervals: str
    confirmed: str

    @property
    def heading(self) -> str:
        return self.label.capitalize()


HELD_OUT = Checking(
    label="held-out",
    title="Held-out validation",
    rows="the held-out rows",
    row="held-out ",
    adjustment="Holm-adjusted",
    intervals="The intervals are not adjusted.",
    confirmed="Confirmed means that held-out rows also differ from the model as a whole in the "
    "direction found, for better or for worse.",
)
ALL_ROWS = Checking(
    label="adjusted",
    title="Validation, with figures that are adjusted for the search,",
    rows="all rows",
    row="",
    adjustment="search-adjusted",
    intervals="So are the estimates and intervals.",
    confirmed="Adjusted figures allow for the search. Confirmed means that a subgroup differs from "
    "the model as a whole by more than a search finds by chance, for better or for worse.",
)


def checking(evidence: Evidence) -> Checking:
    return HELD_OUT if evidence.is_held_out else ALL_ROWS
