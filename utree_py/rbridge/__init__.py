"""The bridge to R: the only package that imports rpy2, and only when R is needed."""
