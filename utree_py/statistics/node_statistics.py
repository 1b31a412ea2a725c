"""Every statistic that can test a node, with all that sets it apart.

The command's parser reads this: import nothing numerical.
"""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from utree_py.statistics.node_test import NodeTest


@dataclass(frozen=True, kw_only=True)
class Statistic:
    """`module` has its `node_test`, and the `null_of` from which R is handed the same draws."""

    module: str
    p_values: str
    """What its adjusted p-values are called."""
    is_joint: bool = False
    """One test covers all covariates, and names each one's strongest candidate subgroup."""
    pairs_conditions: bool = False
    """A test may lead to two splits."""
    uses_risks: bool = False
    """For calibration it models each row's variance from its score, and may split on that."""
    has_own_null: bool = False
    shrinks: bool = False
    """It can give estimates that allow for its search."""

    @property
    def test(self) -> "NodeTest":
        return resolve_name(f"{self.module}:node_test")

    @property
    def null_of(self) -> Any:
        return resolve_name(f"{self.module}:null_of")


STATISTICS = {
    "ks": Statistic(module="utree_py.statistics.distance", p_values="Bonferroni-adjusted p-values"),
    "scan": Statistic(
        module="utree_py.statistics.scan.search",
        p_values="p-values that allow for the search",
        is_joint=True,
        pairs_conditions=True,
        uses_risks=True,
        has_own_null=True,
        shrinks=True,
    ),
}
