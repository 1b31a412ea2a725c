"""The colours of every figure and page. Each has one meaning.

They are Okabe and Ito's or near them, and stay apart under the common colour-vision deficiencies.
"""

FAILING = "#B84A00"
"""The model is shown to fail."""
ADEQUATE = "#007A5A"
"""It is shown to be adequate."""
CAUTION = "#8A6100"
"""The reader has something to check or to decide."""
PURPLE, BLUE = "#8E4A9E", "#0072B2"
"""Two things that are compared, or two directions. Neither is a verdict."""
SERIES = (PURPLE, BLUE, "#000000", "#56B4E9", "#CC79A7", "#332288", "#777777")
INK, MUTED, GREY, FAINT = "#1F2933", "#52606D", "#9AA5B1", "#E4E7EB"
