"""A repair in words, tables and a figure."""
