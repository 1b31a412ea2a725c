"""The reference distributions of the node tests, and the compiled loops that draw from them."""
