"""Named groups, and the review that a committee reads."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from utree_py.analysis.estimation import evaluation
from utree_py.analysis.review import pipeline, saved
from utree_py.analysis.review.result import ReviewResult, Workings
from utree_py.api.frames import review as frames
from utree_py.api.frames.changes import changes_table, flag_changes_table
from utree_py.api.frames.groups import evaluation_table
from utree_py.api.frames.sites import heterogeneity_table, sites_table
from utree_py.api.handle import Handle
from utree_py.api.reported import GivenLabels, NamedFigures, Reported
from utree_py.api.tree import UnfairnessTree, Validation
from utree_py.datafiles.writer import write_table
from utree_py.display.committee import Cover
from utree_py.display.documents.blocks import Block, Document
from utree_py.display.documents.files import check_report
from utree_py.display.review.document import review_document, summary_blocks
from utree_py.display.review.vocabulary import Vocabulary, vocabulary_of
from utree_py.errors import InputError, announce, counted, texts
from utree_py.files import PathLike, write_bytes
from utree_py.inputs.checks import groupings
from utree_py.inputs.frame import as_frame
from utree_py.inputs.group_options import EvaluateOptions, ReviewOptions
from utree_py.inputs.signatures import takes
from utree_py.linking.handover import linked_timing, with_linking
from utree_py.plans.applying import with_plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Evaluation(Handle[evaluation.EvaluationResult]):
    """The model's measures in named groups, from `evaluate`. Small counts are not withheld."""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each group and metric, with its 95% interval and difference from a reference.

        The whole cohort is the variable ``"all"``.

        The intervals do not allow for the number of groups. Proportions have Wilson's, with a
        design effect, and means have Wald's. A group's AUC has its interval on the logit scale, and
        its slope the wider of the sandwich and the model's; neither has one with under 5 of either
        outcome. A ``note`` says why an interval is widened or absent. With a treatment, every
        metric is of the outcome without it.

        ``denominator`` is what the metric divides by, such as the cases for ``tpr``.
        """
        return evaluation_table(self._core)

    @property
    def notices(self) -> tuple[str, ...]:
        """The warnings given during the evaluation."""
        return texts(self._core.notices)

    def _repr_html_(self) -> str:
        from utree_py.display.notebook import evaluation_html

        return evaluation_html(self._core)

    def __str__(self) -> str:
        from utree_py.display.named_groups import evaluation_text

        return evaluation_text(self._core)

    def __repr__(self) -> str:
        count = len(self._core.groups) - 1
        return f"<Evaluation of {self._core.caption}: {counted(count, 'group')}>"


class Review(Reported[ReviewResult]):
    """What `review` found. ``print(review)`` gives the report's first page.

    Small counts are withheld from all but `evaluation`, `tree` and `validations`, which a saved
    review therefore lacks.
    """

    @property
    def findings(self) -> pd.DataFrame:
        """Every comparison that was made, with the confirmed and most important ones first.

        - ``source``, ``kind``: "named" or "discovered"; and "risk", "ranking" or "threshold".
        - ``rule``, ``comparator``: the two groups. The rule is the one that is further from right,
          or for points the smaller, and may be ``not (...)`` some group.
        - ``pattern``: "trend", "levels" or "agreement", if the search found that and no one group.
          Such a row has no figures.
        - ``metric``, ``estimate``, ``comparator_estimate``: "oe", "slope", "tpr" or "fpr". If
          ``recalibrated``, the first two are against the model's own curve.
        - ``difference``, ``lower``, ``upper``: the contrast, with its 95% interval.
        - ``p_adjusted``, ``confirmed``: it is confirmed when this is at most ``alpha``.
        - ``worse``: the group is served worse, by more than the tolerance may allow.
        - ``fault``, ``cause``, ``on_page_one``: whether it is the score's own doing; and "group",
          "curve", "site" or "undecided". ``within_sites`` marks a contrast of patients at one site.
        - ``events``, ``expected_events``: plain sums, with no weights or allowance for the search.
          With a treatment they are of the untreated; with follow-up time, of the events that were
          seen. A discovered group's other figures allow for the search.
        - ``oe``, ``oe_lower``, ``oe_upper``, ``status``, ``beyond_tolerance``: for the score as
          given.
        - ``n``, ``affected``, ``affected_in``: its rows; and its excess events, missed cases or
          false alarms, in the "cohort" or, with weights, the "population".
        - ``perfect_difference``: the gap at the threshold that a corrected score would leave.
        - ``possibly_later``: the rule uses a column that may have been recorded after the score.
        - ``withheld``, ``rounded``: to protect a small count. Where ``bound`` or
          ``comparator_bound`` says "upper" or "lower", a bound stands in the place of the estimate.
        """
        return frames.findings_table(self._core)

    @property
    def adequacy(self) -> pd.DataFrame:
        """For each named group: whether its risks are "off", "adequate" or "undecided".

        ``events_needed`` is roughly how many events would settle an undecided level.

        That ``status`` rests on ``oe``, observed/expected, and the calibration ``slope``. Their
        intervals allow for the number of groups. An "off" group is ``beyond_tolerance`` if a whole
        interval is. A ``note`` says why one is widened or absent, and ``rounded`` marks figures
        that protect a small count.
        """
        return frames.adequacy_table(self._core)

    @property
    def ruled_out(self) -> pd.DataFrame:
        """The range of observed/expected in every large group of one or two conditions.

        A row's `lower` and `upper` hold, with 95% confidence, for each such group that has its
        `share` of the expected events or more. That covers the scan's cuts in the searched columns,
        and not every set of patients. Empty if nothing was searched.
        """
        return frames.ruled_out_table(self._core)

    @property
    def thresholds(self) -> pd.DataFrame:
        """What each threshold would do, for everyone (the variable ``"all"``) and each named group.

        Only the first threshold was tested. Empty without one.

        A later threshold's figures are withheld where a small count lies between it and an earlier
        one.
        """
        return frames.thresholds_table(self._core)

    @property
    def sites(self) -> pd.DataFrame:
        """With ``site``: each one's observed/expected, and whether it `stands_out` from the others.

        `shrunk` is the best guess at its true ratio. Small counts are withheld.

        So are the figures of enough other sites that no total gives one away; the pooled figures
        are then rounded. For points, the expected events are those that such scores have at all
        sites.
        """
        return sites_table(self._core.sites)

    @property
    def heterogeneity(self) -> pd.DataFrame:
        """With ``site``: the typical site's observed/expected, slope and AUC, and the 95% range
        of a new one.

        `tau` is the sd between sites: of log observed/expected, the slope, and the AUC's logit.

        ``lower`` and ``upper`` bound the typical site's ``estimate``, and ``prediction_lower`` and
        ``prediction_upper`` a new site's.
        """
        return heterogeneity_table(self._core.sites)

    @property
    def group_heterogeneity(self) -> pd.DataFrame:
        """With ``site``: the columns of `heterogeneity`, for each named group."""
        return heterogeneity_table(self._core.sites, self._core.groups)

    @property
    def status(self) -> str | None:
        """The whole model's "off", "adequate" or "undecided". None for points."""
        return self._core.status

    @property
    def needs_attention(self) -> bool:
        """Whether there is a fault, a confirmed finding, or a doubt about the data.

        A gap at the threshold counts only in a named group. `has_worse_group` counts too.
        """
        return self._core.needs_attention

    @property
    def changes(self) -> pd.DataFrame:
        """For each group and metric: this score less the baseline, and the verdict on that.

        The verdict is "better", "worse", "same" or "undecided". Empty without a baseline.

        ``difference``, ``lower`` and ``upper`` are the interval that decided it, at the confidence
        ``level``. ``group_verdict`` joins those of the two losses, the AUC and net benefit: it is
        "mixed" if one is better and another worse, and "same" only if all are. If either score is
        points, the losses are ``calibrated_brier`` and ``calibrated_log_loss``. A difference that
        would be mostly rounding is ``withheld``, but a verdict is always shown.

        ``baseline`` and ``estimate`` are the metric under each score. For a group that the search
        found, ``estimate`` and ``difference`` are shrunk for that, by up to half; name the group in
        ``rules`` for its recorded figures. ``within_margin`` marks a difference that is sure but
        slight.
        """
        return changes_table(self._core.changes)

    @property
    def flag_changes(self) -> pd.DataFrame:
        """With a baseline and a threshold: how many patients' flags change, each way.

        ``newly_flagged`` and ``no_longer_flagged`` count rows, whatever their weights.
        """
        return flag_changes_table(self._core.changes)

    @property
    def has_worse_group(self) -> bool:
        """Whether the score is shown to be worse than the baseline, for everyone or for a group."""
        return self._core.has_worse_group

    @property
    def has_fault(self) -> bool:
        """Whether the score itself is shown to be wrong, for everyone or for a group."""
        return self._core.page.has_fault

    @property
    def tree(self) -> UnfairnessTree | None:
        """The unfairness tree of the risks, against one calibration curve for all patients.

        It is grown when first asked for, and may miss a finding that such a curve absorbs. None
        if nothing was searched.
        """
        tree = self._workings("tree").tree()
        return UnfairnessTree(tree.fitted) if tree else None

    @property
    def evaluation(self) -> Evaluation:
        """Every metric in the named groups."""
        return Evaluation(self._workings("evaluation").evaluated)

    @property
    def validations(self) -> dict[str, Validation]:
        """Each metric's tree, grown on part of the rows and checked on the others.

        They are grown when first asked for. Empty if the cohort is too small to divide.
        """
        found = self._workings("validations").held_out.validations()
        return {name: Validation(x) for name, x in found.items()}

    def _workings(self, wanted: str) -> Workings:
        if self._core.workings is None:
            raise InputError(
                f"a saved review has no {wanted}, from which small counts are not withheld. Run "
                "the review again on its data."
            )
        return self._core.workings

    def plot(
        self,
        kind: str = "summary",
        path: PathLike | None = None,
        *,
        ax: "Axes | None" = None,
        labels: GivenLabels = None,
    ) -> "Axes":
        """Draw one figure of the report, for a paper or a slide.

        Parameters
        ----------
        kind
            ``"summary"`` is page one's. ``"oe"``, ``"tpr"`` and ``"fpr"`` show the named groups.
            The others are ``"calibration"``, ``"distribution"``, ``"decision"``, ``"tree"`` and,
            with a baseline, ``"changes"``. With sites, there are ``"funnel"`` and, for up to 40,
            ``"sites"``.
        labels
            As in `report`.
        path
            A .png, .pdf or .svg file to write. Without it or `ax`, pyplot shows the figure.
        ax
            The matplotlib Axes to draw on.

        Returns
        -------
        Axes
            The drawing. Its ``figure`` is the matplotlib Figure.
        """
        return self._plot(kind, path, ax, labels)

    def paper_table(
        self, path: PathLike | None = None, *, labels: GivenLabels = None
    ) -> pd.DataFrame:
        """Everyone and the named groups in one table, with figures and intervals set as text.

        Parameters
        ----------
        path
            Also write it to this .docx file, with its caption and note, or to a .csv or .xlsx file.
        labels
            As in `report`.

        Returns
        -------
        DataFrame
            A row for each group. Its ``attrs`` hold the ``caption`` and the ``note``.
        """
        from utree_py.display.review.paper import paper_table

        table = paper_table(self._core, self._vocabulary(labels))
        frame = pd.DataFrame(list(table.rows), columns=list(table.headings))
        frame.attrs = {"caption": table.caption, "note": table.note}
        if path is not None and str(path).lower().endswith(".docx"):
            check_report(path)
            from utree_py.display.documents.word import table_docx

            write_bytes(path, table_docx(table))
        elif path is not None:
            write_table(frame, path)
        return frame

    def _vocabulary(self, labels: GivenLabels) -> Vocabulary:
        return vocabulary_of(self._core, self._core.labels.updated(labels, self._core.columns))

    def _summary(self, vocabulary: Vocabulary) -> list[Block | None]:
        return summary_blocks(self._core, vocabulary)

    def _document(self, vocabulary: Vocabulary, cover: Cover) -> Document:
        return review_document(self._core, vocabulary, cover)

    def _figures(self, vocabulary: Vocabulary) -> NamedFigures:
        from utree_py.display.review.plots import figures

        return figures(self._core, vocabulary)

    def save(self, path: PathLike) -> None:
        """Write a JSON file from which `load` gives the same tables, figures and reports.

        It holds no patient rows, and small counts are protected as in the report.

        Parameters
        ----------
        path
            The file to write, atomically.
        """
        saved.write_review(self._core, path)

    def to_json(self) -> str:
        """The headline, the whole model, the named groups and the findings.

        Its keys are ``headline``, its code ``verdict``, ``has_fault``, ``needs_attention``,
        ``status``, ``recalibration``, ``searched``, ``known_at_baseline``, ``overall``, ``groups``,
        ``findings``, ``ruled_out`` and, with a baseline, ``comparison``. An infinite ratio is null.

        Returns
        -------
        str
            A JSON document, in which small counts are protected as in the report.
        """
        return frames.as_json(self._core)

    def __repr__(self) -> str:
        count = sum(finding.confirmed for finding in self._core.findings)
        return f"<Review of {self._core.caption}: {counted(count, 'confirmed finding')}>"


@takes(EvaluateOptions, with_plan, with_linking)
def evaluate(data: Any, given: EvaluateOptions) -> Evaluation:
    """Measure a model in groups that you name, each with its interval and a comparison.

    Parameters
    ----------
    outcome, score
        The binary outcome and the predicted risk: column names, or one value for each row. With a
        threshold the score may be points, and then has no calibration.
    by
        Columns, and lists of columns to cross. Missing is a group of its own, and a number with
        more than ten values is cut near its quartiles.
    rules
        Further subgroups, such as ``"age > 70 and sex = female"``, in a list or by name. Each is
        compared with everyone else.
    reference
        By column, the group that the others are compared with. By default it is the largest.
    threshold
        Adds the threshold metrics and the net benefit.
    confounders
        The columns of the models of treatment and censoring. By default, every column without
        another role.

    Returns
    -------
    Evaluation
        Its ``table`` has a row for each group and measure.

    Notes
    -----
    A rule is conditions joined by ``and`` and ``or``, with brackets if need be: ``x <= 5``, ``1 < x
    <= 5``, ``x = a``, ``x != a``, ``x in {a, b}``, ``x is missing`` or ``x is not missing``. R's
    ``&``, ``|``, ``==``, ``%in%`` and ``is.na(x)`` mean the same, and a rule that a tree prints can
    be pasted in. A missing value meets a condition only if that ends in ``or missing``. Quote a
    name or level that could be read in two ways. There may be 500 groups.

    Examples
    --------
    >>> import utree_py as ut
    >>> found = ut.evaluate(ut.simulate(2000), "y0", "score", by=["z9", ["z9", "z10"]])
    >>> found.table["variable"].unique().tolist()
    ['all', 'z9', 'z9 & z10']
    """
    covariates = None if given.is_adjusted and given.confounders is None else ()
    by = groupings(given.by or (), "by")
    prepared, named, _ = evaluation.read_groups(
        as_frame(data), given, by, covariates, is_searched=False
    )
    found = evaluation.evaluate(prepared, given, named)
    announce(found.notices)
    return Evaluation(found)


@takes(ReviewOptions, with_plan, with_linking)
def review(data: Any, given: ReviewOptions) -> Review:
    """Judge a model as a whole and in named groups, and search for others in which it fails.

    Every group is asked whether its risks are right, whether a score means the same for it as for
    others and, with a threshold, whether it bears more missed cases or false alarms. The score may
    be points.

    Parameters
    ----------
    outcome, score
        The binary outcome, and the model's risks or points: column names, or a value for each row.
    groups, rules, reference
        The groups to report whatever is found, as in `evaluate`. Without a reference, each is
        tested against everyone else.
    covariates
        What the search may use beside the groups' columns. By default, as in `fit`, all the rest.
    threshold
        Also review missed cases and false alarms. Of several, the first is tested, and
        `Review.thresholds` describes them all.
    tolerance
        The range of observed/expected, and of the calibration slope, that is adequate.
    min_count
        A count of fewer patients, events or non-events is withheld, and figures that would let it
        be worked out are rounded. 0 shows everything.
    labels
        Words for columns and values, as in ``{"sbp": "systolic pressure", "sex": {"F": "women"}}``.
        A key such as ``("sex", "F")`` labels one value. A data file's own labels are the default.
    alpha
        The chance of any false finding.
    max_depth, min_leaf
        The most conditions of a searched group, and its fewest rows.
    holdout
        A share of the rows to keep out of the search, and to confirm its findings on. By default
        all rows are searched, and the findings allow for that.
    baseline
        Another score on the same patients, such as the version in use: a column, or a value for
        each row. The review then says where this score is better or worse, in `Review.changes`.
    baseline_threshold
        The baseline's own threshold, if it differs, as it must for points beside risks.
    margin
        Two scores are the same if they are shown to differ by less: this share of the Brier
        score, or so much in AUC or in a rate.

    Returns
    -------
    Review
        Print it for the first page, or write its `Review.report`.

    Notes
    -----
    The search needs 10 patients with each outcome, or 50 with a ``holdout``, and twice ``min_leaf``
    rows. ``covariates=[]`` keeps it to the named columns, and ``max_depth=0`` turns it off. With
    ``site``, intervals speak for these sites, and there can be no ``holdout``. Points beside risks
    need a ``baseline_threshold``; a baseline that falls as risk rises gets no verdict.

    A label's own words decide its place in a sentence. That of a value is the subject if it ends in
    a word for people ("women"), and follows "patients" if it begins with one such as "with" or
    "on". That of a yes/no column reads "with diabetes" and "without diabetes". Label the horizon as
    a value of the time column: ``{"days": {1826: "five years"}}``. Where a file labels its codes,
    the values are those labels; its label of the outcome is not taken for the event's name. Labels
    never change the rules in `Review.findings`.

    Examples
    --------
    >>> import utree_py as ut
    >>> cohort = ut.simulate(8000, severity=0.6)
    >>> found = ut.review(cohort, "y0", "score", groups=["z9"], covariates=["z2", "z10"])
    >>> found.needs_attention
    True
    """
    found = pipeline.review(as_frame(data), given)
    announce(found.notices)
    return Review(found)


@takes(ReviewOptions, with_linking)
def draft_plan(data: Any, given: ReviewOptions) -> str:
    """Draft a plan for a table, as `utree init` does, from the arguments of a `review`.

    It gives each column's role and type, whether it seems to have been known when the score was
    given, and why. A doubtful column is excluded.

    Parameters
    ----------
    groups, rules, reference, tolerance, min_count, holdout, labels
        As in `review`.
    baseline, baseline_threshold, margin
        Likewise.

    Returns
    -------
    str
        TOML, to be written to a file in UTF-8 and checked by someone who knows the data.

    Examples
    --------
    >>> import utree_py as ut
    >>> 'y0 = {role = "outcome"' in ut.draft_plan(ut.simulate(500), "y0", "score")
    True
    """
    from utree_py.plans.drafting import draft

    return draft(frame := as_frame(data), given, {}, linked_timing(frame))
