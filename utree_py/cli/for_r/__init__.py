"""What the R package runs for a review, an evaluation or a repair."""
