"""Opening what was saved."""

from utree_py.analysis.repair import saved as saved_repair
from utree_py.analysis.review import saved as saved_review
from utree_py.api.frames.review import SUMMARY_FORMAT
from utree_py.api.repair import Repair
from utree_py.api.review import Review
from utree_py.api.tree import UnfairnessTree
from utree_py.errors import InputError
from utree_py.files import PathLike
from utree_py.tree import saved
from utree_py.tree.settings import Fitted


def load(path: PathLike) -> UnfairnessTree | Repair | Review:
    """Open a saved tree, repair or review. A damaged or newer file raises `InputError`.

    Parameters
    ----------
    path
        The JSON file, from Python or R.

    Returns
    -------
    UnfairnessTree, Repair or Review
        Whichever was saved, brought up to date if it is of an earlier format.
    """
    source = repr(str(path))
    document = saved.decoded(saved.read_bytes(path), source)
    kind = document.get("format") if isinstance(document, dict) else None
    if kind == saved_repair.FORMAT:
        return Repair(saved_repair.from_document(document, source))
    if kind == saved_review.FORMAT:
        return Review(saved_review.from_document(document, source))
    if kind == SUMMARY_FORMAT:
        raise InputError(
            f"{source} is a review's summary for other programs, which cannot be opened again. "
            "Write the review with save() (--save) instead of to_json() (--json)."
        )
    return UnfairnessTree(Fitted(saved.from_document(document, source)))
