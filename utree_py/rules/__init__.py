"""A subgroup's rule as data: read from text, applied to rows, and put into words."""
