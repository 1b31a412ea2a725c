"""The parts, templates and stylesheet from which every HTML page is made."""
