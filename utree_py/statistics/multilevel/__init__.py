"""Patients within sites: comparisons inside each, and the spread between them."""
