"""Files to DataFrames, and DataFrames to checked, typed arrays."""
