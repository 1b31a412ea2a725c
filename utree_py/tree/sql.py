"""A tree as one flat SQL CASE expression: checks of each column's storage, then the leaves."""

from collections.abc import Iterator, Sequence

from utree_py.errors import InputError
from utree_py.inputs.checks import choice
from utree_py.inputs.covariates import Covariate
from utree_py.tree import sql_cuts, sql_levels
from utree_py.tree.nodes import Node, Split, Tree
from utree_py.tree.sql_dialects import DIALECTS, Dialect


def case_expression(tree: Tree, dialect: str) -> str:
    """Each row's leaf id. Names and levels are always quoted, and never put in a comment."""
    sql = DIALECTS[choice(dialect, "dialect", DIALECTS)]
    names = list(dict.fromkeys(node.split.variable for node in tree.nodes if node.split))
    if not names:
        return "CASE WHEN 1 = 1 THEN 1 END"
    _require_distinct(sql, names, dialect)
    checks = [line for name in names for line in _checks(sql, tree.covariate(name))]
    return "\n  ".join(["CASE", *checks, *_leaves(sql, tree, tree.nodes[0], ())]) + "\nEND"


def _require_distinct(sql: Dialect, names: Sequence[str], dialect: str) -> None:
    seen: dict[bytes, str] = {}
    for name in names:
        if (other := seen.setdefault(sql.identity(name), name)) != name:
            raise InputError(
                f"the tree splits on {other!r} and on {name!r}, which {dialect} takes for one "
                "column. Rename one of them, and grow the tree again."
            )


def _checks(sql: Dialect, covariate: Covariate) -> Iterator[str]:
    x = sql.name(covariate.name)
    requirements = sql_levels.requirements if covariate.has_levels else sql_cuts.requirements
    for holds, words in requirements(sql, covariate):
        message = f"utree: column {covariate.name} must hold {words}. Convert it in a view."
        yield f"WHEN {x} IS NOT NULL AND NOT ({holds})\n    THEN {sql.fail(x, message)}"


def _leaves(sql: Dialect, tree: Tree, node: Node, tests: tuple[str, ...]) -> Iterator[str]:
    """The side that takes missing values comes last and has no test, so NULL is never negated."""
    if node.split is None:
        joined = "\n    AND ".join(tests)
        yield f"WHEN {joined}\n    THEN {node.id}" if tests else f"ELSE {node.id}"
        return
    tested, default = node.children[:: -1 if node.split.missing == "left" else 1]
    test = _away_from_missing(sql, tree.covariate(node.split.variable), node.split)
    yield from _leaves(sql, tree, tree.node(tested), (*tests, test))
    yield from _leaves(sql, tree, tree.node(default), tests)


def _away_from_missing(sql: Dialect, covariate: Covariate, split: Split) -> str:
    left = split.missing == "right"
    if split.cut is None:
        return sql_levels.condition(sql, covariate, split.left if left else split.right)
    return sql_cuts.condition(sql, covariate, split.cut, left=left)
