"""Pseudo-outcomes, which allow for treatment and for censoring."""
