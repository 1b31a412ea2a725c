"""What the plot and report methods share. matplotlib is imported only when one is called."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from utree_py.analysis.distributions import RoutedRows, place
from utree_py.analysis.validation.evidence import ValidatedTree
from utree_py.display.documents.files import check_report, write_document
from utree_py.errors import InputError, announce
from utree_py.files import PathLike
from utree_py.inputs.frame import as_frame, column, find_name, with_arrays
from utree_py.inputs.roles import frequencies
from utree_py.tree.settings import Fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from utree_py.display.figures.canvas import Target


def target(path: PathLike | None, ax: "Axes | None") -> "Target":
    from utree_py.display.figures.canvas import Target

    return Target(path, ax)


def placed(
    fitted: Fitted,
    data: Any,
    overrides: dict[str, Any],
    checked: ValidatedTree | None = None,
) -> RoutedRows:
    """Send rows down the tree. Of the whole table given to `audit`, take those that grew it."""
    frame, named = with_arrays(as_frame(data), overrides)
    options, found = fitted.options(named), None
    held = checked.rows if checked else None
    per_row = any(np.ndim(x) for x in (options.propensity, options.untreated_risk))
    counts = np.ones(len(frame))
    if (name := options.frequency) is not None:
        counts = frequencies(column(frame, name, "frequency"), name)
    if held is not None and not per_row and counts.sum() == fitted.tree.cohort.n_input + held.size:
        left = counts - np.bincount(held, minlength=len(frame))[: len(frame)]
        rest = frame if name is None else frame.assign(**{find_name(frame, name, ""): left})
        found = place(fitted.tree, rest[left > 0], options)
    if found is None or not found.grew_tree:
        found = place(fitted.tree, frame, options)
    old = fitted.tree.cohort.notices
    new = tuple(x for x in found.notices if x not in old and x.code != "frequency")
    announce(new)
    return replace(found, notices=new)


def write_report(
    fitted: Fitted,
    path: PathLike,
    checked: ValidatedTree | None,
    data: Any,
    title: str | None,
    overrides: dict[str, Any],
) -> None:
    from utree_py.display.report.page import tree_document

    check_report(path, title=title)
    if data is None and overrides:
        raise InputError(
            f"{next(iter(overrides))}= is no option of a report without data=. Leave it out."
        )
    evidence = checked.evidence if checked else None
    rows = None if data is None else placed(fitted, data, overrides, checked)
    tree = checked.tree if checked else fitted.tree
    write_document(path, tree_document(tree, evidence, rows, title))
