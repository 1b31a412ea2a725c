"""What the plot and report methods share. matplotlib is imported only when one is called."""

from typing import TYPE_CHECKING, Any

import numpy as np

from utree_py.analysis.distributions import Placed, place
from utree_py.analysis.validation import Evidence
from utree_py.errors import InputError, warn
from utree_py.files import PathLike, check_writable, write_text
from utree_py.inputs.frame import as_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from utree_py.api.tree import UnfairnessTree
    from utree_py.api.validation import Validation
    from utree_py.display.figures.canvas import Target


def target(path: PathLike | None, ax: "Axes | None") -> "Target":
    from utree_py.display.figures.canvas import Target

    return Target(path, ax)


def evidence_for(tree: "UnfairnessTree", validation: "Validation | None") -> Evidence | None:
    from utree_py.api.validation import Validation

    if validation is None:
        return None
    if not isinstance(validation, Validation):
        raise InputError(
            f"validation must be the result of tree.validate(held_out), but is "
            f"{type(validation).__name__}."
        )
    if validation.tree != tree:
        raise InputError(
            "the validation belongs to another tree. Use validation.tree, or validate this tree."
        )
    return validation._evidence


def placed(
    tree: "UnfairnessTree",
    data: Any,
    overrides: dict[str, Any],
    validation: "Validation | None" = None,
) -> Placed:
    """Send rows down the tree. Of the whole table given to `audit`, take those that grew it."""
    frame, options, found = as_frame(data), tree._options(overrides), None
    held = None if validation is None else validation.held_out_rows
    per_row = any(np.ndim(x) for x in (options.propensity, options.untreated_risk))
    if held is not None and not per_row and len(frame) == tree._tree.cohort.n_input + held.size:
        found = place(tree._tree, frame.iloc[np.delete(np.arange(len(frame)), held)], options)
    if found is None or not found.grew_tree:
        found = place(tree._tree, frame, options)
    for notice in found.notices:
        if notice not in tree.notices:
            warn(notice)
    return found


def write_report(
    tree: "UnfairnessTree",
    path: PathLike,
    validation: "Validation | None",
    data: Any,
    title: str | None,
    overrides: dict[str, Any],
) -> None:
    from utree_py.display.report.page import report_html

    check_writable(path)
    if title is not None and not isinstance(title, str):
        raise InputError(f"title must be text, but is {title!r}.")
    if data is None and overrides:
        raise InputError(
            f"{next(iter(overrides))}= is no option of a report without data=. Leave it out."
        )
    evidence = evidence_for(tree, validation)
    rows = None if data is None else placed(tree, data, overrides, validation)
    write_text(path, report_html(tree._tree, evidence, rows, title))
