"""Unfairness trees."""
