"""Metrics, pseudo-outcomes and resampling tests: arrays in, arrays out."""
