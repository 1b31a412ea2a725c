"""Watching a model that is in use."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from utree_py.analysis.monitor import pipeline
from utree_py.analysis.monitor.result import MonitorResult
from utree_py.api.frames import monitor as frames
from utree_py.api.reported import GivenLabels, NamedFigures, Reported
from utree_py.display.committee import Cover
from utree_py.display.documents.blocks import Block, Document
from utree_py.display.monitor.document import monitor_document, summary_blocks
from utree_py.display.review.vocabulary import Vocabulary, vocabulary_for
from utree_py.errors import announce, counted
from utree_py.files import PathLike
from utree_py.inputs.frame import as_frame
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.inputs.signatures import takes
from utree_py.linking.handover import with_linking
from utree_py.plans.applying import with_plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Monitor(Reported[MonitorResult]):
    """What `monitor` found. ``print(watch)`` gives the present state. Small counts are
    protected."""

    @property
    def alarms(self) -> pd.DataFrame:
        """Each alarm's `period`, its onset `since`, its `kind`, its `rule` and its figures.

        The kind is "calibration", "ranking" or "feed". `before` and `after` are of the `measure`.

        `risk_ratio` is the group's risk from the onset to the alarm, over what it was before the
        monitor's first change. It is shrunk for having been picked out.
        """
        return frames.alarms_table(self._core, self._vocabulary(None))

    @property
    def has_alarm(self) -> bool:
        """Whether there is an alarm that has not been acknowledged."""
        return bool(self._core.open_alarms)

    @property
    def periods(self) -> pd.DataFrame:
        """Everyone's figures in each period, and its `stage`: "history", "judged", "maturing" or
        "unfinished".
        """
        return frames.periods_table(self._core)

    @property
    def charts(self) -> pd.DataFrame:
        """The points of the run charts: of everyone, and of each named or alarmed group.

        Periods are joined until a point has ``min_count`` patients with each outcome, and a point
        never changes once it is shown.
        """
        return frames.charts_table(self._core)

    @property
    def versions(self) -> pd.DataFrame:
        """Each version's record, and the `difference` in observed/expected from the one before."""
        return frames.versions_table(self._core)

    def plot(
        self,
        kind: str = "calibration",
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        labels: GivenLabels = None,
    ) -> "Axes":
        """Draw one run chart.

        Parameters
        ----------
        kind
            ``"calibration"`` is everyone's. The others are ``"rows"``, ``"scores"``, ``"alerts"``,
            and each group by its name in the report.
        path, ax, labels
            As in `Review.plot`.

        Returns
        -------
        Axes
            The drawing.
        """
        return self._plot(kind, path, ax, labels)

    def _vocabulary(self, labels: GivenLabels) -> Vocabulary:
        found = self._core
        words = found.labels.updated(labels, found.columns)
        return vocabulary_for(found.options, words, found.has_risks, found.notices)

    def _summary(self, vocabulary: Vocabulary) -> list[Block | None]:
        return summary_blocks(self._core, vocabulary)

    def _document(self, vocabulary: Vocabulary, cover: Cover) -> Document:
        return monitor_document(self._core, vocabulary, cover)

    def _figures(self, vocabulary: Vocabulary) -> NamedFigures:
        from utree_py.display.monitor.charts import figures

        return figures(self._core, vocabulary)

    def __repr__(self) -> str:
        count = counted(len(self._core.open_alarms), "open alarm")
        return f"<Monitor of {self._core.options.score!r}: {count}>"


@takes(MonitorOptions, with_plan, with_linking)
def monitor(data: Any, given: MonitorOptions) -> Monitor:
    """Watch a model in use: say which group has changed, or what has broken, and since when.

    Each run reads the whole history, and keeps nothing. A later run repeats the earlier alarms.

    Parameters
    ----------
    outcome, score
        The binary outcome, which may be missing until it has matured, and the risks or points.
    date, period
        The column of the times of the scores; and ``"week"``, ``"month"`` or ``"quarter"``.
    start
        The date from which to watch. Earlier periods are the history. By default, after a year.
    matures
        How long after its score an outcome is known, as in ``"30d"``. By default the horizon, or
        else 30 days.
    as_of
        The day up to which the data are complete, or ``"today"`` for a run on fresh data. By
        default their last date, and then a feed that has stopped is not seen.
    groups, rules
        The groups that are watched for their calibration and ranking, and charted.
    covariates
        The columns that define further groups to search, and whose feed is watched.
    threshold
        Also watch the alert rate, and the patients who are flagged.
    version
        The column of the model's version. A new one is compared with the old one's record.
    site
        The column of hospitals. Each is watched too, and their mix is allowed for.
    acknowledged
        The ids of alarms that were looked into, in a list or each with what was found.
    alpha
        The chance of any false alarm in a year.
    max_depth, min_leaf
        The most conditions of a searched group, up to 2, and its fewest rows in the history.
    tolerance, min_count
        As in `review`. The tolerance only says which errors of the history are mentioned.
    labels
        As in `review`.
    reference
        Not used.
    frequency
        Refused, since a monitor needs a row for each score.

    Returns
    -------
    Monitor
        Print it for the present state, or write its `Monitor.report`.

    Notes
    -----
    A history with under 20 matured events is refused, and one shorter than a year cannot know the
    seasons. A bare horizon is in the unit that its column's name gives, or else in days. A new
    version that only mends an old error raises no alarm.

    A break in the feed is measured against the last year, and must also stand out from the latest
    quarter and the same season. It is large enough when:

    - ``volume``: rows a day are multiplied or divided by 1.6. A site's must fall to a quarter, or
      also rise by two a day.
    - ``missing``: the share missing moves by 25 points, or half of what was left goes. A risk
      outside 0 to 1 counts as missing.
    - ``constant``: values other than the commonest fall to a fifth of their share.
    - ``new_code``: codes, spellings or sites that the history lacked take 8 points more of the
      rows.
    - ``level``, ``values``: 25 points of the rows move into or out of a level, or across a decile
      of the history; 20 for the score.
    - ``alerts``: the alert rate doubles, halves or moves by 20 points.

    Examples
    --------
    >>> import utree_py as ut
    >>> from utree_py.simulation.hospital import history
    >>> watch = ut.monitor(history(), "died_30d", "risk", "admitted", matures="30d")
    >>> watch.alarms["kind"].tolist()
    ['calibration']
    """
    found = pipeline.monitor(as_frame(data), given)
    announce(found.notices)
    return Monitor(found)
