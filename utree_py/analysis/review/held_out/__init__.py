"""A review with `holdout`: a search on part of the rows, confirmed on the others."""
