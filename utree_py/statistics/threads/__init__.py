"""The threads that a computation may use: its own, and those of the linear algebra."""
