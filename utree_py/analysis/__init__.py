"""What a grown tree is worth: validation, comparison and stability."""
