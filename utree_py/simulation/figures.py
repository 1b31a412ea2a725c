"""The figures of the simulation study: a measure against sample size."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from utree_py.display.figures import canvas
from utree_py.files import PathLike
from utree_py.simulation.replicate import NO_MECHANISM
from utree_py.statistics.intervals import Z_95, Proportion

TITLES = {
    "p_split": "Probability of a split",
    "p_var": "Probability of a split on z9 or z10",
    "p_int": "Probability of z9 and z10 on one path",
    "bias": "Bias of the predicted discrepancy",
    "mse": "Mean squared error of the predicted discrepancy",
    "seconds": "Seconds for one fit on one thread",
}
_PANEL = (150.0, 115.0)


def draw_study(summary: pd.DataFrame, measure: str, path: PathLike | None) -> Figure:
    """A row of panels for each mechanism, a column for each severity, a line for each setting."""
    mechanisms = [m for m in summary["mechanism"].unique() if m != NO_MECHANISM] or [NO_MECHANISM]
    severities, sizes = sorted(summary["severity"].unique()), sorted(summary["n"].unique())
    settings = list(summary[["null", "rho"]].drop_duplicates().itertuples(index=False))
    legend = canvas.series_keys((f"{null}, rho = {rho:g}" for null, rho in settings), 4)
    fewest, most = summary["replicates"].agg(["min", "max"])
    count = f"{fewest:,}" if fewest == most else f"{fewest:,} to {most:,}"
    note = f"Means of {count} replicates, with 95% Monte Carlo intervals."
    size = (max(420.0, _PANEL[0] * len(severities)), _PANEL[1] * len(mechanisms) + 15)
    panels = list(product(mechanisms, severities))
    with canvas.sheet(
        canvas.Target(path),
        size,
        TITLES[measure],
        note,
        legend=legend,
        panels=len(panels),
        columns=len(severities),
    ) as axes:
        for ax, (mechanism, severity) in zip(axes, panels, strict=True):
            here = summary["mechanism"].isin([mechanism, NO_MECHANISM])
            cells = summary[here & (summary["severity"] == severity)].sort_values("n")
            for k, (null, rho) in enumerate(settings):
                line = cells[(cells["null"] == null) & (cells["rho"] == rho)]
                x = line["n"] * 1.07 ** (k - (len(settings) - 1) / 2)  # apart, so that bars show
                bars, style = _bars(line, measure), canvas.series_style(k)
                ax.errorbar(x, line[measure], bars, lw=1, markersize=3, **style)
            ax.set_xscale("log")
            ax.set_xlim(sizes[0] / 1.5, sizes[-1] * 1.5)
            ax.set_xticks(sizes, [f"{n / 1000:g}" for n in sizes])
            ax.xaxis.set_minor_locator(NullLocator())
            ax.set_xlabel("patients, in thousands")
            ax.grid(axis="y")
            if ax is not axes[0]:
                ax.sharey(axes[0])
            if mechanism == mechanisms[0]:
                ax.set_title(f"severity {severity:g}")
            if severity == severities[0]:
                ax.set_ylabel(mechanism.replace("_", " "))
            ax.label_outer()
        if measure.startswith("p_"):
            axes[0].set_ylim(-0.04, 1.04)
        else:
            axes[0].autoscale(axis="y")
    return axes[0].figure.figure


def _bars(line: pd.DataFrame, measure: str) -> np.ndarray:
    """Wilson's interval for a share, which is not certain even when it comes out as 0 or 1."""
    if not measure.startswith("p_"):
        return Z_95 * line[f"{measure}_se"].fillna(0).to_numpy()
    pairs = zip(line[measure], line["replicates"], strict=True)
    bounds = np.reshape([Proportion(share, n, 1).wilson(Z_95) for share, n in pairs], (-1, 2))
    return np.abs(bounds.T - line[measure].to_numpy())
