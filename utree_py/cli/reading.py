"""Reading a command's data file."""

import re
from argparse import Namespace
from typing import Any

import pandas as pd

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cli.flags import arguments
from utree_py.datafiles.columns.cells import AmbiguousColumnError
from utree_py.datafiles.options import ReaderOptions
from utree_py.errors import warn
from utree_py.inputs.naming import is_named_in, naming_texts
from utree_py.plans.applying import READ_WITH
from utree_py.plans.document import read_plan

_CODED_ROLES = ("site", "version")  # 1.1 and 1.10 are two


def read(args: Namespace, model: ut.UnfairnessTree | ut.Repair | None = None) -> pd.DataFrame:
    """The columns of codes, as the flags or the model have them, are kept as they are written."""
    if model is None:
        codes = args.categorical
    else:
        known = core(model).formula if isinstance(model, ut.Repair) else core(model).tree
        codes = [c.name for c in known.covariates if c.kind == "unordered"]
    return ut.read_table(args.file, **arguments(args, ReaderOptions), as_codes=codes)


def read_for_review(args: Namespace, kind: type) -> pd.DataFrame:
    """By the plan, if there is one. A column that nobody named is left out, and never refused.

    `kind` is the class of the command's options.
    """
    options, codes = arguments(args, ReaderOptions), list(args.categorical or ())
    codes += filter(None, (getattr(args, role, None) for role in _CODED_ROLES))
    if getattr(args, "plan", None):
        return _read_by_plan(args, kind, options, codes)
    unread: list[str] = []
    while True:
        try:
            given = dict(options)
            if unread:
                given["as_text"] = [*options.get("as_text", ()), *unread]
            return ut.read_table(args.file, **given, as_codes=codes).drop(columns=unread)
        except AmbiguousColumnError as error:
            is_named = is_named_in(arguments(args, kind, [error.column]), error.column)
            if is_named or args.file == "-" or error.column in unread:
                raise
            unread.append(error.column)
            warn(f"{str(error).partition(': ')[2]} Until then it is left out.", "set_aside")


def _read_by_plan(
    args: Namespace, kind: type, options: dict[str, Any], codes: list[str]
) -> pd.DataFrame:
    plan = read_plan(args.plan)
    given = arguments(args, kind, plan.columns)
    named = [name for name in plan.columns if is_named_in(given, name)]
    for text, is_rule in naming_texts(given):  # the plan need not list a column that a flag names
        named += re.findall(r"\w+", text) if is_rule else [text]
    codes += [
        name for name, x in plan.used.items() if x.type == "category" or x.role in _CODED_ROLES
    ]
    chosen: dict[str, Any] = plan.reading | options | {"columns": [*plan.used, *named]}
    frame = ut.read_table(args.file, **chosen, as_codes=codes)
    frame.attrs[READ_WITH] = options
    return frame
