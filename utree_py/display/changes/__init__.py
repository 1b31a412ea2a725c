"""A comparison of two scores in words, tables and a figure, for a review or for a repair."""
