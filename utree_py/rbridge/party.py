"""Trees as partykit objects."""

from functools import cache
from typing import Any

import numpy as np

from utree_py.errors import InputError, announce
from utree_py.inputs.covariates import Column, Covariate
from utree_py.inputs.frame import as_frame, column, find_name
from utree_py.inputs.new_data import conform
from utree_py.inputs.roles import binary, score
from utree_py.rbridge import session
from utree_py.tree import saved
from utree_py.tree.nodes import Tree


def to_party(tree: Tree, data: Any = None) -> Any:
    """The tree as an R object. R routes the rows of `data` itself."""
    session.package()
    rows = {} if data is None else _rows(tree, data)
    return _party_class()(session.call("bridge_party", json=saved.to_json(tree), **rows))


def describe(party: Any) -> tuple[str, str]:
    """A party's R class, and its JSON: the saved format for a utree, and its splits otherwise."""
    if not isinstance(party, session.interface().Sexp):
        raise InputError(
            f"from_partykit needs an R party from rpy2, but got a {type(party).__name__}. "
            "To open a file from R's write_utree, use ut.load."
        )
    kind, text = session.call("bridge_describe", x=party)
    return kind, text


def _rows(tree: Tree, data: Any) -> dict[str, Any]:
    """The split variables, with the other covariates, the outcome and the score where present."""
    frame, settings = as_frame(data), tree.settings
    needed = {node.split.variable for node in tree.nodes if node.split}

    def present(name: str) -> bool:
        try:
            find_name(frame, name, "")
        except InputError:
            return False
        return True

    def numbers(name: str, values: np.ndarray) -> Column:
        return Column(Covariate(name, "numeric", ()), values)

    covariates = [
        conform(column(frame, covariate.name, "covariate"), covariate)
        for covariate in tree.covariates
        if covariate.name in needed or present(covariate.name)
    ]
    # R repeats the other checks itself.
    lost = ("respelled", "unit_assumed", "zone_assumed")
    announce(x for c in covariates for x in c.notices if x.code in lost)
    fitted = []
    if present(name := settings.outcome) and settings.time is None:
        outcome = binary(column(frame, name, "outcome"), name, "outcome", settings.event)
        fitted.append(numbers("(response)", outcome))
    if present(name := settings.score):
        scores = score(column(frame, name, "score"), f"score column {name!r}", is_risk=False)
        fitted.append(numbers("(score)", scores))
    return {
        "data": session.data_frame(covariates, len(frame)),
        "fitted": session.data_frame(fitted, len(frame)),
    }


@cache
def _party_class() -> Any:
    from rpy2.robjects import ListVector

    class Party(ListVector):  # type: ignore[misc]
        """An R party. rpy2's own displays index it as a list, which partykit has redefined."""

        def __str__(self) -> str:
            return session.call("bridge_text", x=self, style="partykit")[0]

        __repr__ = __str__

        def _repr_html_(self) -> None:
            return None

    return Party
