"""Limits that lie well above real use. Past them, input is refused before any long work."""

MAX_RESAMPLES = 1_000_000
MAX_LEVELS = 10_000
MAX_DEPTH = 50
MAX_DESIGN_COLUMNS = 2_000
MAX_COUNTED = 20_000_000  # patients in a table of counts
MAX_NODES = 100_000
MAX_SAVED_BYTES = 100 * 2**20
MAX_SAVED_NESTING = 16
MAX_FILE_BYTES = 2 * 2**30  # of a data file, once it is unpacked
MAX_FILE_COLUMNS = 30_000
MAX_FILE_VALUES = 250_000_000  # in formats that can hold many values in few bytes
MAX_SHEET_CELLS = 100_000_000

MOST_PAIRED = 24  # the scan combines only the first so many covariates, and the score
MAX_GROUPS = 500  # that are named for an evaluation or a review
