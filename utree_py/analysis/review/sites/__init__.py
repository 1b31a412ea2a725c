"""The sites beside each other, from their rows or from their own saved reviews."""
