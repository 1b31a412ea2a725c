"""Read a data file."""

import sys
from typing import Any

import pandas as pd

from utree_py.files import PathLike


def read_table(path: PathLike, **options: Any) -> pd.DataFrame:
    """Read a clean CSV file."""
    return pd.read_csv(sys.stdin if path == "-" else path, float_precision="round_trip")
