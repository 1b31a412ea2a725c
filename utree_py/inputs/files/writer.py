"""Write a table."""

import sys

import pandas as pd

from utree_py.files import PathLike, write_text


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write a CSV file."""
    if path == "-":
        frame.to_csv(sys.stdout, index=False)
    else:
        write_text(path, frame.to_csv(index=False))
