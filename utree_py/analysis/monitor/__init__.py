"""Watching a live model: what changed, for whom, and since when."""
