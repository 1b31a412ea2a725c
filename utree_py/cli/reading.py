"""Reading a command's data file."""

from argparse import Namespace

import pandas as pd

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cli.flags import arguments
from utree_py.datafiles.options import ReaderOptions


def read(args: Namespace, model: ut.UnfairnessTree | ut.Repair | None = None) -> pd.DataFrame:
    """The columns of codes, as the flags or the model have them, are kept as they are written."""
    if model is None:
        codes = args.categorical
    else:
        known = core(model).formula if isinstance(model, ut.Repair) else core(model).tree
        codes = [c.name for c in known.covariates if c.kind == "unordered"]
    return ut.read_table(args.file, **arguments(args, ReaderOptions), as_codes=codes)
