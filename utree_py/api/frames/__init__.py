"""Results as DataFrames, which are made only for users."""
