"""Opening what was saved."""

from utree_py.analysis.repair import saved as saved_repair
from utree_py.api.repair import Repair
from utree_py.api.tree import UnfairnessTree
from utree_py.files import PathLike
from utree_py.tree import saved
from utree_py.tree.settings import Fitted


def load(path: PathLike) -> UnfairnessTree | Repair:
    """Open a saved tree or repair. A damaged or newer file raises `InputError`.

    Parameters
    ----------
    path
        The JSON file, from Python or R.

    Returns
    -------
    UnfairnessTree or Repair
        Whichever was saved, brought up to date if it is of an earlier format.
    """
    source = repr(str(path))
    document = saved.decoded(saved.read_bytes(path), source)
    if saved_repair.is_repair(document):
        return Repair(saved_repair.from_document(document, source))
    return UnfairnessTree(Fitted(saved.from_document(document, source)))
