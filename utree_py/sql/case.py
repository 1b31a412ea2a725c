"""A tree as one flat SQL CASE expression: checks of each column's storage, then the leaves."""

from collections.abc import Iterator

from utree_py.inputs.checks import choice
from utree_py.inputs.covariates import Covariate
from utree_py.rules.conditions import Among, Bound, Condition, Range, Rule
from utree_py.sql.dialects import DIALECTS, Dialect
from utree_py.sql.rules import rule_sql, storage_checks
from utree_py.tree.nodes import Node, Split, Tree


def case_expression(tree: Tree, dialect: str) -> str:
    """Each row's leaf id. Names and levels are always quoted, and never put in a comment."""
    sql = DIALECTS[choice(dialect, "dialect", DIALECTS)]
    names = dict.fromkeys(node.split.variable for node in tree.nodes if node.split)
    if not names:
        return "CASE WHEN 1 = 1 THEN 1 END"
    checks = storage_checks(sql, [tree.covariate(name) for name in names], dialect)
    return "\n  ".join(["CASE", *checks, *_leaves(sql, tree, tree.nodes[0], ())]) + "\nEND"


def _leaves(sql: Dialect, tree: Tree, node: Node, tests: tuple[Condition, ...]) -> Iterator[str]:
    """The side that takes missing values comes last and has no test, so NULL is never negated."""
    if node.split is None:
        yield (
            f"WHEN {rule_sql(sql, Rule(tests))}\n    THEN {node.id}" if tests else f"ELSE {node.id}"
        )
        return
    tested, default = node.children[:: -1 if node.split.missing == "left" else 1]
    test = away_from_missing(tree.covariate(node.split.variable), node.split)
    yield from _leaves(sql, tree, tree.node(tested), (*tests, test))
    yield from _leaves(sql, tree, tree.node(default), tests)


def away_from_missing(covariate: Covariate, split: Split) -> Condition:
    left = split.missing == "right"
    if split.cut is None:
        listed = set(split.left if left else split.right)
        codes = (k for k, level in enumerate(covariate.levels) if level in listed)
        return Condition(covariate, Among(tuple(codes)))
    bound = Bound(split.cut, is_closed=left)
    return Condition(covariate, Range(high=bound) if left else Range(low=bound))
