"""`--help` and `help()` list the usual few options first, and the others by topic."""

import inspect
import re

import pytest

import utree_py as ut
from utree_py.cli.parser import build_parser
from utree_py.inputs.docstrings import described

COMMANDS = build_parser()._subparsers._group_actions[0].choices


@pytest.mark.parametrize("name", ["review", "repair", "monitor", "evaluate", "fit"])
def test_both_begin_with_the_outcome_and_the_score_and_put_treatment_later(name):
    before, first, *rest = re.split(
        r"(?m)^(?=[a-z ,-]+:$)(?!example)", COMMANDS[name].format_help()
    )
    flags = re.findall(r"(?m)^  (--\S+)", first)
    assert flags[:2] == ["--outcome", "--score"]
    assert len(flags) <= 11
    assert len(before.splitlines()[0]) < 80
    assert any(part.startswith("treatment:\n  --treatment") for part in rest)

    function = getattr(ut, name)
    usual, *topics = re.split(r"\n\n(?=.*\n---)", function.__doc__)[1:]
    assert {"outcome", "score"} <= described(usual)
    assert len(described(usual)) <= 13
    assert any(part.startswith("Treatment\n---------\ntreatment\n") for part in topics)
    order = list(inspect.signature(function).parameters)
    assert order.index("cluster") < order.index("treatment")


def test_the_usage_shows_what_is_required():
    usage = " ".join(COMMANDS["plot"].format_usage().split())
    assert usage == "usage: utree plot TREE -o PICTURE [options]"
