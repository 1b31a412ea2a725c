"""Reading a command's data file."""

import re
from argparse import Namespace

import pandas as pd

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cli.flags import arguments
from utree_py.datafiles.columns.cells import AmbiguousColumnError
from utree_py.datafiles.options import ReaderOptions
from utree_py.errors import warn
from utree_py.inputs.checks import items_of
from utree_py.plans.document import read_plan


def read(args: Namespace, model: ut.UnfairnessTree | ut.Repair | None = None) -> pd.DataFrame:
    """The columns of codes, as the flags or the model have them, are kept as they are written."""
    if model is None:
        codes = args.categorical
    else:
        known = core(model).formula if isinstance(model, ut.Repair) else core(model).tree
        codes = [c.name for c in known.covariates if c.kind == "unordered"]
    return ut.read_table(args.file, **arguments(args, ReaderOptions), as_codes=codes)


def read_for_review(args: Namespace) -> pd.DataFrame:
    """By the plan, if there is one. A column that nobody named is left out, and never refused."""
    options, codes = arguments(args, ReaderOptions), list(args.categorical or ())
    written = " ".join(str(x) for name, x in vars(args).items() if name != "file").casefold()
    if getattr(args, "plan", None):
        plan = read_plan(args.plan)
        codes += [name for name, x in plan.used.items() if x.type == "category"]
        flags = [x for value in vars(args).values() for x in items_of(value) if isinstance(x, str)]
        named = [y for x in flags for y in (x, *x.split("*"), *re.findall(r"\w+", x))]
        named += [x for x in plan.columns if x.casefold() in written and not x.isidentifier()]
        options = plan.reading | options | {"columns": [*plan.used, *named]}
        return ut.read_table(args.file, **options, as_codes=codes)
    unread: list[str] = []
    while True:
        try:
            given = dict(options)
            if unread:
                given["as_text"] = [*options.get("as_text", ()), *unread]
            return ut.read_table(args.file, **given, as_codes=codes).drop(columns=unread)
        except AmbiguousColumnError as error:
            is_named = re.search(rf"(?<!\w){re.escape(error.column.casefold())}(?!\w)", written)
            if is_named or args.file == "-" or error.column in unread:
                raise
            unread.append(error.column)
            warn(f"{str(error).partition(': ')[2]} Until then it is left out.", "set_aside")
