"""How each metric is named, scaled and coloured in figures."""

import math

from matplotlib.ticker import FuncFormatter

from utree_py.display import wording
from utree_py.display.figures.canvas import BLUE, GREY, VERMILION
from utree_py.tree.nodes import Settings

_SIDES = {
    "calibration": ("over-predicts", "under-predicts"),
    "tpr": ("worse", "better"),
    "fpr": ("better", "worse"),
    "precision": ("worse", "better"),
    "npv": ("worse", "better"),
}


def sides(settings: Settings) -> tuple[str, str]:
    """What a value below, and above, the centre means."""
    return _SIDES.get(settings.metric, ("lower", "higher"))


def colour(settings: Settings, departure: float | None) -> str:
    if not departure or math.isnan(departure):
        return GREY
    return VERMILION if (departure > 0) != (sides(settings)[0] == "worse") else BLUE


def estimate_label(settings: Settings) -> str:
    if settings.metric == "calibration":
        return "Observed - expected risk, in percentage points"
    return wording.capital(wording.metric_label(settings))


def ticks(factor: float = 100, unit: str = "%", *, signed: bool = False) -> FuncFormatter:
    def text(value: float, _: int | None) -> str:
        shown = float(f"{factor * value:.10g}") if abs(value) > 1e-14 else 0
        return f"{shown:{'+' if signed and shown else ''},g}{unit}"

    return FuncFormatter(text)


def estimate_ticks(settings: Settings) -> FuncFormatter:
    if settings.metric == "calibration":
        return ticks(unit="", signed=True)
    return ticks(1, "") if settings.metric == "custom" else ticks()
