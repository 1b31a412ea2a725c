"""A tree as a SQL CASE expression."""

import math
from contextlib import suppress
from decimal import Decimal

import numpy as np

from utree_py.errors import InputError
from utree_py.inputs.covariates import Covariate
from utree_py.inputs.values import label
from utree_py.tree.nodes import Node, Split, Tree

_INFINITY = "9e999"  # SQLite's spelling


def case_expression(tree: Tree) -> str:
    """Nested CASEs that give each row's leaf id. Names and levels are always quoted."""
    root = tree.nodes[0]
    return "CASE WHEN 1 = 1 THEN 1 END" if root.split is None else _case(tree, root, 0)


def _case(tree: Tree, node: Node, depth: int) -> str:
    if node.split is None:
        return str(node.id)
    # A comparison with NULL is never true, so missing values, like unseen levels, reach the ELSE.
    test = _leaves_missing_side(tree.covariate(node.split.variable), node.split)
    tested, default = node.children[:: -1 if node.split.missing == "left" else 1]
    then, otherwise = (_case(tree, tree.node(k), depth + 1) for k in (tested, default))
    pad = "  " * depth
    return f"CASE\n{pad}  WHEN {test} THEN {then}\n{pad}  ELSE {otherwise}\n{pad}END"


def _leaves_missing_side(covariate: Covariate, split: Split) -> str:
    name = _quote(covariate.name, '"')
    if split.cut is None:
        levels = split.right if split.missing == "left" else split.left
        literals = [text for level in levels for text in _literals(level)]
        return f"{name} IN ({', '.join(literals)})" if literals else "1 = 0"
    if split.cut == math.inf:
        return "1 = 0" if split.missing == "left" else f"{name} IS NOT NULL"
    relation = ">" if split.missing == "left" else "<="
    if covariate.kind == "date" and math.isfinite(split.cut):
        moment = np.datetime64(round(split.cut * 1e6), "us")
        return f"julianday({name}) {relation} julianday('{moment}')"
    return f"{name} {relation} {_number(split.cut)}"


def _number(cut: float) -> str:
    """Text that SQL reads back as exactly this double.

    SQLite can misread a decimal of 17 digits by one unit in the last place, which would move the
    row at the cut. Dividing one exact whole number by another has no such error.
    """
    if math.isinf(cut):
        return f"-{_INFINITY}"
    if cut.is_integer() and abs(cut) < 2**63:
        return str(int(cut))
    if Decimal(repr(cut)) == Decimal(cut) and abs(cut) > 1e-4:
        return repr(cut)
    places = -int(Decimal(repr(cut)).as_tuple().exponent)
    if 0 < places <= 15 and abs(digits := int(Decimal(repr(cut)).scaleb(places))) < 2**53:
        return f"{digits} / {10**places}.0"
    mantissa, exponent = math.frexp(cut)
    shift = exponent - 53
    steps = [min(60, abs(shift) - done) for done in range(0, abs(shift), 60)]
    factors = "".join(f" {'/' if shift < 0 else '*'} {2**step}" for step in steps)
    return f"(CAST({int(mantissa * 2**53)} AS DOUBLE PRECISION){factors}) /* {cut!r} */"


def _literals(level: str) -> list[str]:
    """A level as text and, if a database could hold it so, as a number."""
    literals = [_quote(level, "'")]
    if level in ("false", "true"):
        literals.append(str(int(level == "true")))
    with suppress(ValueError):
        if label(number := float(level)) == level and not math.isnan(number):
            literals.append(level.replace("inf", _INFINITY))
    return literals


def _quote(text: str, mark: str) -> str:
    if "\0" in text:
        raise InputError(f"{text!r} contains a NUL character, which SQL cannot hold. Rename it.")
    return mark + text.replace(mark, 2 * mark) + mark
