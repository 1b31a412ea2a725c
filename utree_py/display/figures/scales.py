"""How each metric is named, scaled and coloured in figures."""

import math

from matplotlib.ticker import FuncFormatter

from utree_py.display import wording
from utree_py.display.palette import BLUE, GREY, PURPLE
from utree_py.tree.nodes import Settings, metric_of


def colour(settings: Settings, departure: float | None) -> str:
    if not departure or math.isnan(departure):
        return GREY
    return PURPLE if (departure > 0) != (metric_of(settings).better > 0) else BLUE


def estimate_label(settings: Settings) -> str:
    if metric_of(settings).is_gap:
        return "Observed - expected risk, in percentage points"
    return wording.capital(wording.metric_label(settings))


def ticks(factor: float = 100, unit: str = "%", *, signed: bool = False) -> FuncFormatter:
    def text(value: float, _: int | None) -> str:
        shown = float(f"{factor * value:.10g}") if abs(value) > 1e-14 else 0
        return f"{shown:{'+' if signed and shown else ''},g}{unit}"

    return FuncFormatter(text)


def estimate_ticks(settings: Settings) -> FuncFormatter:
    if metric_of(settings).is_gap:
        return ticks(unit="", signed=True)
    return ticks() if metric_of(settings).is_proportion else ticks(1, "")
