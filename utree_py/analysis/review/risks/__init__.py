"""Whose risks are wrong, and what explains it. docs/all-rows.md gives the method."""
