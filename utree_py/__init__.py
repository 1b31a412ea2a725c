"""Unfairness trees: find the subgroups in which a risk prediction model fails.

Start with `review`. Names are imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from utree_py._version import __version__
from utree_py.errors import InputError, UtreeWarning

if TYPE_CHECKING:
    from utree_py.api.comparison import Comparison, Stability, compare, stability
    from utree_py.api.fitting import audit, fit, pseudo_outcomes
    from utree_py.api.r import CrossCheck, cross_check, from_partykit
    from utree_py.api.review import Evaluation, Review, evaluate, review
    from utree_py.api.tree import UnfairnessTree, Validation, load
    from utree_py.inputs.files import read_table
    from utree_py.simulation.generator import simulate
    from utree_py.simulation.study import Study, study
    from utree_py.statistics.metrics import Metric

__all__ = [
    "Comparison",
    "CrossCheck",
    "Evaluation",
    "InputError",
    "Metric",
    "Review",
    "Stability",
    "Study",
    "UnfairnessTree",
    "UtreeWarning",
    "Validation",
    "__version__",
    "audit",
    "compare",
    "cross_check",
    "evaluate",
    "fit",
    "from_partykit",
    "load",
    "pseudo_outcomes",
    "read_table",
    "review",
    "simulate",
    "stability",
    "study",
]

_HOMES = {
    "Evaluation": "api.review",
    "Review": "api.review",
    "evaluate": "api.review",
    "review": "api.review",
    "Study": "simulation.study",
    "study": "simulation.study",
    "Comparison": "api.comparison",
    "Stability": "api.comparison",
    "compare": "api.comparison",
    "stability": "api.comparison",
    "Validation": "api.tree",
    "audit": "api.fitting",
    "CrossCheck": "api.r",
    "cross_check": "api.r",
    "from_partykit": "api.r",
    "Metric": "statistics.metrics",
    "UnfairnessTree": "api.tree",
    "fit": "api.fitting",
    "load": "api.tree",
    "pseudo_outcomes": "api.fitting",
    "read_table": "inputs.files",
    "simulate": "simulation.generator",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
