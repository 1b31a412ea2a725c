"""Repairing a score."""

from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from utree_py.analysis.repair import later, pipeline, saved
from utree_py.analysis.repair.result import Repaired
from utree_py.api.frames import repair as frames
from utree_py.api.frames.changes import changes_table, flag_changes_table
from utree_py.api.reported import GivenLabels, NamedFigures, Reported
from utree_py.api.review import Review
from utree_py.display.committee import Cover
from utree_py.display.documents.blocks import Block, Document
from utree_py.display.repair.document import repair_document, summary_blocks
from utree_py.display.repair.summary import vocabulary_of
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.errors import announce, counted
from utree_py.files import PathLike, write_text
from utree_py.inputs.frame import as_frame, with_arrays
from utree_py.inputs.group_options import RepairOptions
from utree_py.inputs.signatures import takes
from utree_py.linking.handover import with_linking
from utree_py.plans.applying import with_plan
from utree_py.repaired.applying import predict
from utree_py.sql.dialects import DialectName
from utree_py.sql.risk import risk_expression
from utree_py.statistics.arrays import Floats
from utree_py.statistics.threads.blas import single_blas_thread

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Repair(Reported[Repaired]):
    """A corrected score, from `repair` or `load`. It is immutable and free of patient rows.

    ``print(fix)`` gives the report's first page.
    """

    @property
    def terms(self) -> pd.DataFrame:
        """The corrections: each one's rule, and what it adds to the log odds. It may be empty.

        The ``kind`` is "group", "trend" or "site". Every correction that fits a patient adds to the
        curve's log odds. One may have the score as its second condition, and a notice then warns
        that a higher score may get a lower risk there. A site's intercept is rounded to 0.05.
        """
        return frames.terms_table(self._core.formula)

    @property
    def curve(self) -> pd.DataFrame:
        """The risk that some round scores have before any correction."""
        return frames.curve_table(self._core.formula)

    @property
    def is_unchanged(self) -> bool:
        """Whether the answer is "no change", so that `predict` gives the score back."""
        return self._core.formula.is_unchanged

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns that `predict` needs beside the score."""
        return self._core.formula.inputs

    @property
    def threshold(self) -> float | None:
        """The repaired risk that stands for the threshold. It differs from that only for points."""
        return self._core.threshold

    @property
    def verdict(self) -> str | None:
        """The check of everyone: "better", "worse", "mixed", "same" or "undecided".

        None if there was no check, as when nothing changed.
        """
        return self._core.verdict

    @property
    def has_worse_group(self) -> bool:
        """Whether the check shows the repair to be worse, for everyone or for a group."""
        return self._core.check is not None and self._core.check.has_worse_group

    @property
    def changes(self) -> pd.DataFrame:
        """As `Review.changes`, with each patient scored by a repair that had not seen them."""
        return changes_table(self._core.check)

    @property
    def flag_changes(self) -> pd.DataFrame:
        """With a threshold: how many patients' flags change in that check, each way."""
        return flag_changes_table(self._core.check)

    def predict(self, data: Any, score: Any = None) -> Floats:
        """Each row's repaired risk. What is new in a column draws a warning, as for a tree.

        A risk of exactly 0 or 1 stays so or, if the outcomes had contradicted such scores, gets the
        curve's lowest or highest. So make a score missing where 0 means "unknown". Points and
        trends level off beyond the range that was seen. A missing number adds nothing to its trend.
        In a group's column, a missing value, an unseen level or one of under ``min_count`` patients
        takes the side that missing values took, or else the larger.

        Parameters
        ----------
        data
            A table with the score and the `inputs`.
        score
            The score's column if its name differs, or a value for each row.

        Returns
        -------
        ndarray
            The risks in the rows' order, with NaN where the score is missing.
        """
        formula = self._core.formula
        frame, named = with_arrays(
            as_frame(data), {"score": formula.score if score is None else score}
        )
        risks, notices = predict(formula, frame, named["score"])
        announce(notices)
        return risks

    def validate(self, later_patients: Any, **overrides: Any) -> Review:
        """Review the repaired score on other patients, with the original as its baseline.

        Rows that the repair was fitted on are refused.

        That can miss a quarter of reused rows among new ones. For points, the baseline is the curve
        as fitted without any correction.

        Parameters
        ----------
        later_patients
            A table like the one that was repaired.
        **overrides
            Any argument of `review` that differs for this table, such as ``groups`` or
            ``outcome``. ``score`` names the original score. The threshold is the repair's.

        Returns
        -------
        Review
            It says whether the repair is better, and whether its risks are now right.
        """
        frame, named = with_arrays(as_frame(later_patients), overrides)
        with single_blas_thread():
            found = later.review_later(self._core, frame, named)
        announce(found.notices)
        return Review(found)

    def save(self, path: PathLike) -> None:
        """Write the repair and its check as JSON, which `load` and R's ``read_utree`` open.

        Parameters
        ----------
        path
            The file to write, atomically.
        """
        write_text(path, self.to_json())

    def to_json(self) -> str:
        """The document that `save` writes.

        Returns
        -------
        str
            JSON.
        """
        return saved.to_json(self._core)

    def to_sql(self, dialect: DialectName = "sqlite") -> str:
        """An SQL expression for the repaired risk. It stops at a column that it would misread.

        Parameters
        ----------
        dialect
            ``"sqlite"``, ``"postgresql"``, ``"duckdb"`` or ``"sqlserver"``.

        Returns
        -------
        str
            A CASE expression, which is NULL where the score is.
        """
        return risk_expression(self._core.formula, dialect)

    def plot(
        self,
        kind: str = "curve",
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        labels: GivenLabels = None,
    ) -> "Axes":
        """Draw one figure of the report.

        Parameters
        ----------
        kind
            ``"curve"`` or, if the repair was checked, ``"changes"``.
        path, ax, labels
            As in `Review.plot`.

        Returns
        -------
        Axes
            The drawing.
        """
        return self._plot(kind, path, ax, labels)

    def _vocabulary(self, labels: GivenLabels) -> Vocabulary:
        own = self._core
        known = [own.options.outcome, *(x.name for x in own.formula.covariates), *own.known]
        known += [x for x in (own.options.time, own.options.treatment) if x]
        return vocabulary_of(own, own.labels.updated(labels, known))

    def _summary(self, vocabulary: Vocabulary) -> list[Block | None]:
        return summary_blocks(self._core, vocabulary)

    def _document(self, vocabulary: Vocabulary, cover: Cover) -> Document:
        return repair_document(self._core, vocabulary, cover)

    def _figures(self, vocabulary: Vocabulary) -> NamedFigures:
        from utree_py.display.changes.chart import draw_changes
        from utree_py.display.repair.chart import draw_curve

        found = {"curve": partial(draw_curve, self._core.formula)}
        if self._core.check:
            found["changes"] = partial(draw_changes, self._core.check, vocabulary)
        return found

    def __repr__(self) -> str:
        formula = self._core.formula
        parts = [] if formula.curve.is_identity else ["a curve"]
        if formula.terms:
            parts.append(counted(len(formula.terms), "correction"))
        return f"<Repair of {formula.score!r}: {' and '.join(parts) or 'no change'}>"


@takes(RepairOptions, with_plan, with_linking)
def repair(data: Any, given: RepairOptions) -> Repair:
    """Correct a score, by a calibration curve and a short table of corrections, and check that.

    The corrections are for subgroups and trends, and are shrunk by their evidence. The answer may
    be "no change". Points are turned into risks.

    Parameters
    ----------
    outcome, score
        The binary outcome, and the model's risks or points: column names, or a value for each row.
    covariates
        The columns that a correction may use. By default, as in `fit`, all the rest.
    site
        The column of hospitals. Each gets a shrunken intercept, unless the column is forbidden,
        and no group is corrected for an error of its sites. A new site gets none.
    forbid
        Columns that no correction may use. The check still looks for harm in their groups.
    max_terms, min_leaf
        The most corrections, up to 12, and the fewest rows in a corrected group. With 0 terms,
        only the curve is fitted.
    folds
        The check makes the repair so many times more, each time without the patients that it then
        scores. 0 leaves it unchecked.
    groups, rules, reference
        Groups for the check to report on, as in `review`. They do not change the repair.
    threshold
        Adds net benefit and the flags to the check. It is on the scale of the score as given.
    alpha
        The chance that the check calls any group worse when none is. A false claim of an overall
        gain has about half that chance.
    margin, min_count
        As in `review`.
    labels
        Words for the report, as in `review`.

    Returns
    -------
    Repair
        Print it, `Repair.predict` with it, or write its `Repair.report`.

    Notes
    -----
    Any score outside 0 to 1 is taken as points, and so is a percentage, with a warning. Refused are
    a risk with a few values outside 0 to 1, a score that falls as risk rises, fewer than 10
    patients with either outcome, a risk that rests on a model, and data that a review would doubt.
    With a treatment, the repaired score is a risk without it; its models are fitted once, to all
    rows.

    The report warns of inputs that suggest sex or race, and of dates, since every later date is
    corrected like the latest.

    Examples
    --------
    >>> import utree_py as ut
    >>> cohort = ut.simulate(8000, severity=0.8)
    >>> fix = ut.repair(cohort, "y0", "score", covariates=["z2", "z9", "z10"])
    >>> fix.verdict
    'better'
    """
    found = pipeline.repair(as_frame(data), given)
    announce(found.notices)
    return Repair(found)
