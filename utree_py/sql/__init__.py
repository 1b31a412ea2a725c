"""Rules and trees as SQL."""
