"""The paper's simulation study: running its grid, and its tables."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from utree_py import limits
from utree_py.errors import InputError, counted
from utree_py.files import PathLike
from utree_py.inputs.checks import choice, items_of, job_count, whole
from utree_py.inputs.options import NULL_NAMES
from utree_py.parallel import run_tasks
from utree_py.simulation import published
from utree_py.simulation.generator import MECHANISMS, simulate
from utree_py.simulation.journal import journal
from utree_py.simulation.replicate import NO_MECHANISM, Replicate, run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEY = [field.name for field in fields(Replicate)]
_CELL = ["null", "rho", "n", "mechanism", "severity"]
_MEASURES = {
    "split": "p_split",
    "variable": "p_var",
    "interaction": "p_int",
    "bias": "bias",
    "mse": "mse",
    "seconds": "seconds",
}
MEASURE_NAMES = tuple(_MEASURES.values())


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """The result of `study`. `replicates` has one row for each fit."""

    replicates: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """Each cell's measures, each followed by its Monte Carlo standard error.

        ``p_split`` is the share of trees with a split, ``p_var`` with a split on z9 or z10, and
        ``p_int`` with both on one path; the last two are 0 at severity 0, as in the paper.
        ``bias`` and ``mse`` compare predicted and true discrepancies on 1,000 new rows, and
        ``seconds`` is the processor time of a fit on one thread.

        Returns
        -------
        DataFrame
            A row for each cell of the grid.
        """
        cells = self.replicates.groupby(_CELL, sort=False)
        columns: dict[str, pd.Series] = {"replicates": cells.size()}
        for column, name in _MEASURES.items():
            columns |= {name: cells[column].mean(), f"{name}_se": cells[column].sem()}
        return pd.DataFrame(columns).reset_index()

    def subgroup_table(self) -> pd.DataFrame:
        """AUC ratios and calibration intercept differences of the (z9, z10) groups against (0, 0).

        Each has its mean and standard deviation over the replicates, as in the paper.

        Returns
        -------
        DataFrame
            A row for each mechanism, severity and sample size.
        """
        cohorts = self.replicates.drop_duplicates([key for key in _KEY if key != "null"])
        names = sorted(cohorts.filter(regex="^(auc_ratio|calibration_difference)_").columns)
        values = cohorts.astype(dict.fromkeys(names, float)).groupby(_CELL[1:], sort=False)
        return values[names].agg(["mean", "std"])

    def beside_paper(self) -> pd.DataFrame:
        """The cells of the paper's main table, with its figures in the ``paper_`` columns.

        ``z`` is the difference in P(split) over the Monte Carlo error of both studies.

        Returns
        -------
        DataFrame
            A row for each of the paper's cells that was run.
        """
        names = ["p_split", "p_var", "p_int", "bias"]
        paper = pd.DataFrame(
            [(*key, *row) for key, row in published.TABLE.items()],
            columns=["mechanism", "severity", *(f"paper_{name}" for name in names)],
        )
        own = self.summary()
        table = own[own["rho"] == published.RHO][[*_CELL, "replicates", *names]].merge(paper)
        theirs, count = table["paper_p_split"], table["replicates"]
        total = count + published.REPLICATES
        pooled = (table["p_split"] * count + theirs * published.REPLICATES) / total
        error = np.sqrt(pooled * (1 - pooled) * total / (count * published.REPLICATES))
        return table.assign(z=(table["p_split"] - theirs) / error)

    def plot(self, measure: str = "p_split", *, path: PathLike | None = None) -> "Figure":
        """One measure of `summary` against sample size, by mechanism and severity.

        Parameters
        ----------
        measure
            A column of `summary`, such as ``"p_split"``.
        path
            A .png, .pdf or .svg file to write. Without it, pyplot shows the figure.

        Returns
        -------
        Axes or Figure
            The drawing: a Figure if it has several panels.
        """
        from utree_py.simulation.figures import draw_study

        choice(measure, "measure", MEASURE_NAMES)
        return draw_study(self.summary(), measure, path)

    def __str__(self) -> str:
        summary = self.summary()
        table = summary[[*_CELL, "replicates"]].copy()
        for name in MEASURE_NAMES:
            digits = 5 if name == "mse" else 3
            pairs = zip(summary[name], summary[f"{name}_se"], strict=True)
            table[name] = [f"{mean:.{digits}f} ({error:.{digits}f})" for mean, error in pairs]
        return "Means, with Monte Carlo standard errors:\n" + table.to_string(index=False)

    def __repr__(self) -> str:
        return f"<Study of {counted(len(self.replicates), 'fit')}>"


def study(
    path: PathLike | None = None,
    *,
    mechanisms: Sequence[str] = MECHANISMS,
    severities: Sequence[float] = (0, 0.05, 0.1, 0.2),
    rhos: Sequence[float] = (0, 0.3, 0.7),
    sizes: Sequence[int] = (1_000, 5_000, 10_000, 50_000, 100_000),
    nulls: Sequence[str] = ("stratified",),
    replicates: int = 500,
    n_resamples: int | None = None,
    seed: int = 0,
    n_jobs: int | None = -1,
    progress: bool | None = None,
) -> Study:
    """Run the paper's simulation study. The defaults are its whole grid, which takes hours.

    Parameters
    ----------
    path
        A results file. Each replicate is added as it finishes, and those already there are not run
        again, so a study can be resumed or extended: by one process at a time, and by the version
        of utree-py that began it.
    mechanisms, severities, rhos, sizes, nulls
        The grid; see `simulate`. At severity 0 the mechanisms are the same, and are run once under
        the name ``"none"``.
    replicates
        Cohorts for each cell. Each one's seed depends only on `seed`, its cell and its number.
    n_resamples
        As in `fit`.
    n_jobs
        joblib workers, on the back end set with ``joblib.parallel_config`` if there is one.
    seed
        One seed gives one study.
    progress
        Show a progress line. By default it appears on a terminal.

    Returns
    -------
    Study
        Every replicate, with its summaries.

    Notes
    -----
    A results file with another seed or number of resamples is refused. Its lock, ``.NAME.lock``, is
    released even if a study is killed.

    Examples
    --------
    >>> result = study(severities=[0], rhos=[0.3], sizes=[1000], replicates=3, n_jobs=1)
    >>> result.summary()[["mechanism", "n", "replicates"]]
      mechanism     n  replicates
    0      none  1000           3
    """
    seed = whole(seed, "seed", 0)
    if n_resamples is not None:
        n_resamples = whole(n_resamples, "n_resamples", 1, limits.MAX_RESAMPLES)
    n_jobs = None if n_jobs is None else job_count(n_jobs, "n_jobs")
    scenarios: dict[tuple[str, float, float], None] = {}
    for mechanism, severity, rho in product(
        _values(mechanisms, "mechanisms"), _values(severities, "severities"), _values(rhos, "rhos")
    ):
        simulate(1, mechanism, severity, rho)  # checks all three
        scenarios[mechanism if severity else NO_MECHANISM, float(severity), float(rho)] = None
    tasks = [
        Replicate(*scenario, n, null, number)
        for null in (choice(null, "each of nulls", NULL_NAMES) for null in _values(nulls, "nulls"))
        for n in (whole(n, "each of sizes", 200, 10**8) for n in _values(sizes, "sizes"))
        for scenario in scenarios
        for number in range(whole(replicates, "replicates", 1, 100_000))
    ]
    settings = {"seed": seed, "n_resamples": n_resamples}

    def is_complete(records: list[dict[str, Any]]) -> bool:
        return set(tasks) <= set(map(_key, records))

    with journal(path, settings, [*_KEY, *_MEASURES], is_complete) as (records, add):
        done = {_key(record) for record in records}
        # Lowest numbers first, so that a study cut short has some of every cell.
        waiting = sorted((task for task in tasks if task not in done), key=lambda t: t.replicate)
        task = partial(run, seed, n_resamples)
        for record in run_tasks(task, waiting, n_jobs, progress, "fits", in_order=False):
            add(record)
    by_key = {_key(record): record for record in records}
    return Study(pd.DataFrame([by_key[task] for task in tasks]))


def _key(record: dict[str, Any]) -> Replicate:
    return Replicate(*(record[name] for name in _KEY))


def _values(given: Any, name: str) -> list[Any]:
    if not (values := list(dict.fromkeys(items_of(given)))):
        raise InputError(f"{name} is empty. Give at least one value.")
    return values
