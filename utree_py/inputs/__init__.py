"""Options, and a table's columns as checked, typed arrays."""
