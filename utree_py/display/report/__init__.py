"""A tree's report, for an analyst."""
