"""A document as data, and its rendering as text, HTML, PDF or Word."""
