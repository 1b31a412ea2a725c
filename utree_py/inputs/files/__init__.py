"""Data files to DataFrames, and back."""

from utree_py.inputs.files.reader import read_table
from utree_py.inputs.files.writer import write_table

__all__ = ["read_table", "write_table"]
