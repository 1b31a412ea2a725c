"""Docstrings that list the arguments by topic. Those that many share are described once, here."""

import inspect
import re
from collections.abc import Iterable, Mapping

from utree_py.inputs.options import HelpTopic, Option

_SHARED = """\
data
    A pandas DataFrame, or a polars or Arrow table, with one row for each patient unless
    ``cluster`` is given.
outcome, score
    The binary outcome and the model's predicted risk: column names, or one value for each row.
    A metric with a threshold takes any numeric score.
covariates
    The columns that may define subgroups. By default every column without another role, except
    those that look like identifiers or give away the outcome or treatment.
treatment
    A binary column. With it, the score is judged against the outcome without treatment.
confounders
    The columns of the models of treatment, censoring and outcome; by default the covariates.
    May include the score, or its log odds as in ``"logit(risk)"``.
metric
    ``"calibration"``, ``"tpr"``, ``"fpr"``, ``"precision"``, ``"npv"``, ``"selection_rate"``,
    or a `Metric`.
threshold
    A patient is flagged when score > threshold. Required by all named metrics but calibration.
inclusive
    Flag a patient when score >= threshold instead.
cluster
    A column whose value is shared by rows that are not independent, such as a patient's.
site
    The column of hospitals, or of other places. Groups are then compared within sites, and the
    sites with each other.
weights
    A column of sampling weights. Only their ratios matter.
frequency
    For a table of counts, the column that says how many patients each row holds. Every result
    is that of the table with each row repeated so often.
time, horizon, competing
    The column of times to the event or to censoring; the time by which the score predicts the
    event, in the same unit; and the outcome's value or values for competing events.
statistic
    ``"ks"`` is the paper's T. ``"scan"`` also tries bands and pairs of conditions, and has far
    more power for small, low-risk and intersectional subgroups.
recalibrate
    First fit the model-wide intercept and slope, and search what is left. An error that
    everyone shares in the log odds then causes no split.
null
    ``"stratified"`` keeps each row's variance. ``"permutation"`` is the paper's, and splits
    falsely too often when risk or propensity varies widely.
alpha
    The chance of a false split that is allowed at each node.
familywise
    Hold ``alpha`` over the whole tree instead: a node is tested at ``alpha`` times its share of
    the rows. With the scan, `UnfairnessTree.confint` then gives intervals that allow for the
    search.
max_depth, min_leaf
    The most splits above a leaf, and the fewest rows in one.
n_resamples
    By default max(999, 2m / alpha - 1) for m covariates.
seed, n_jobs
    One seed gives one result on any number of threads. By default every core is used.
early_stop
    Below the root, stop resampling a covariate once it cannot be significant. The tree is the
    same; large p-values are less precise.
event
    The outcome's value that means the event, unless it is 1, true or yes.
treated
    The treatment's value that means treated, unless it is 1, true or yes.
categorical, ordered
    Coded columns to treat as unordered, or as ordered: ``{"stage": ["I", "II", "III"]}``.
drop_missing
    Drop and count the rows that lack the outcome, score or treatment, instead of refusing.
propensity, untreated_risk
    Predictions of your own for P(treated) and P(event | untreated): a column name, one number,
    or one value for each row.
propensity_model, outcome_model
    scikit-learn classifiers to use instead of logistic regression.
cross_fit
    A number of folds: each row's nuisance predictions come from the other folds.
clip
    A cap on the propensity. Nothing is clipped by default.
plan
    A TOML file with each column's role and any of these options, as `draft_plan` writes. Only its
    columns are used. An argument overrides it, and the result records that.
points
    The score only ranks patients, though it lies within 0 to 1, so calibration is not judged.
progress
    Show a progress line. By default it appears on a terminal.
"""
_ENTRY = re.compile(r"^\**(\w+(?:, \w+)*)( : .*)?\n((?: {4}.*\n?)+)", re.MULTILINE)
_HEADING = "Parameters\n----------\n"
_LATER = re.compile(r"\n\n(?=(?:Returns|Raises|Notes|Examples)\n---)|\Z")


def described(docstring: str) -> set[str]:
    """The names under its heading Parameters, and under the topics that follow."""
    section = _LATER.split(docstring.partition(_HEADING)[2])[0]
    return {name for names, *_ in _ENTRY.findall(section) for name in names.split(", ")}


def completed(
    docstring: str | None, arguments: Iterable[str], options: Mapping[str, Option]
) -> str:
    """With a description of each argument, its own or the shared one, in the order of `arguments`.

    The usual ones stand under Parameters, and the other `options` under their topics.
    """
    start, *rest = _LATER.split(inspect.cleandoc(docstring or ""))
    summary, _, own = start.partition(_HEADING)
    waiting, sections = list(arguments), {topic: list[tuple[int, str]]() for topic in HelpTopic}
    place = {name: k for k, name in enumerate(waiting)}
    for names, kind, description in _ENTRY.findall(f"{own}\n{_SHARED}"):
        if found := [name for name in names.split(", ") if name in waiting]:
            waiting = [name for name in waiting if name not in found]
            first = min(found, key=place.__getitem__)
            topic = options[first].heading if first in options else HelpTopic.USUAL
            entry = f"{', '.join(found)}{kind}\n{description.rstrip()}"
            sections[topic].append((place[first], entry))
    listed = []
    for topic, entries in sections.items():
        heading = _HEADING if topic is HelpTopic.USUAL else f"{topic}\n{'-' * len(topic)}\n"
        if entries:
            listed.append(heading + "\n".join(entry for _, entry in sorted(entries)))
    return "\n\n".join(filter(None, [summary.rstrip(), *listed, *rest]))
