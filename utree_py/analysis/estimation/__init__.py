"""Estimates and intervals for groups of patients."""
