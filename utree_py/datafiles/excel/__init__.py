"""Workbooks, in both of Excel's formats."""
