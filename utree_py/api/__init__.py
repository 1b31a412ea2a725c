"""What users call and hold. Each function checks its arguments and delegates."""

from utree_py.api.fitting import fit, pseudo_outcomes
from utree_py.api.tree import UnfairnessTree, load

__all__ = ["UnfairnessTree", "fit", "load", "pseudo_outcomes"]
