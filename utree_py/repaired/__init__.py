"""A repaired score as frozen data: its curve and terms, its risks, and its saved format."""
