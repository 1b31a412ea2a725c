"""A review as words, figures and a page."""
