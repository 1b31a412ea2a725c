"""Whose risks are wrong, and what explains it. docs/method/review.md gives the method."""
