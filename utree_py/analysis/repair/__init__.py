"""Fitting a repair, and checking it on patients who had no part in their own correction."""
