"""The sites beside each other, in a review or from pooled ones."""
