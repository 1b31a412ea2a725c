"""Data files to DataFrames, and back."""
