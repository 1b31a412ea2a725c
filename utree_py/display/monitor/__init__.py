"""A monitor in words and in charts."""
