"""Reading a command's data file."""

from argparse import Namespace

import pandas as pd

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cli.flags import arguments
from utree_py.datafiles.options import ReaderOptions


def read(args: Namespace, tree: ut.UnfairnessTree | None = None) -> pd.DataFrame:
    """The columns of codes, as the flags or the tree have them, are kept as they are written."""
    if tree is None:
        codes = args.categorical
    else:
        codes = [c.name for c in core(tree).tree.covariates if c.kind == "unordered"]
    return ut.read_table(args.file, **arguments(args, ReaderOptions), as_codes=codes)
