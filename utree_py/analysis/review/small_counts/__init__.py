"""What a review rounds or withholds, so that no small count can be worked out from it."""
