"""A review's limits, methods, notices and settings."""

from dataclasses import replace

from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.small_counts.suppression import SITE_ROWS
from utree_py.display.changes import words
from utree_py.display.documents.blocks import Facts
from utree_py.display.report.record import baseline_limit, sampling_limits
from utree_py.display.review.vocabulary import Vocabulary, has_long_list
from utree_py.display.sites import section
from utree_py.errors import counted
from utree_py.inputs.group_options import RepairOptions, ReviewOptions
from utree_py.inputs.monitor_options import MonitorOptions
from utree_py.statistics.scan.refinement import MOST_CONDITIONS

_SHOWN_IF_ZERO = ("seed", "threshold", "baseline_threshold", "max_terms", "folds")


def limits(review: ReviewResult) -> list[str]:
    found = [
        "This review shows where performance differs. Whether a difference is unfair depends on "
        "how the model is used, and on what its errors cost.",
        *sampling_limits(review.options),
        *review.outcome.limits,
        *baseline_limit(review.known),
        "The results speak for patients like these, and not for other places or later years. If "
        "the model was built on these same patients, they flatter it.",
        "A characteristic marks a group; it need not be the cause. Only those under Settings were "
        "examined, and a group that is not mentioned is not thereby shown to be well served.",
    ]
    found += [section.LIMIT] if review.sites else []
    if (least := review.options.min_count) > 1:
        found.append(
            f"A count of fewer than {least} patients, events or non-events is withheld or given as "
            "a bound. Figures from which one could be worked out are rounded, and marked so."
        )
    if least > 1 and review.options.cluster is not None:
        found.append(
            f"Each value of {review.options.cluster!r} was taken for a person, and groups of fewer "
            f"than {least} are withheld."
            if review.has_people
            else f"Most values of {review.options.cluster!r} have {SITE_ROWS} rows or more, so "
            "they were taken for places. If they are people, small groups of them are not withheld."
        )
    return found


def methods(review: ReviewResult) -> list[str]:
    options, curve = review.options, review.curve
    found = [
        "Named groups use all rows. Each is compared with everyone else, or with the reference "
        "that was chosen, and Holm's method allows for the number of comparisons.",
        "The chance that this review confirms any difference where there is none is at most about "
        f"{options.alpha:.0%}. That chance is shared out among the named groups and the search.",
    ]
    is_searched = review.is_searched and options.max_depth > 0
    if is_searched and options.holdout:
        found.append(
            f"The search grew an unfairness tree (Neher and Wolfson) with the scan statistic on "
            f"{1 - options.holdout:.0%} of the rows. A group is confirmed when it differs in the "
            "same direction in the remaining rows, allowing for the number of groups."
        )
    elif is_searched:
        most = counted(min(options.max_depth, MOST_CONDITIONS), "condition")
        found.append(
            f"The search tried groups of up to {most} on all rows, with the scan "
            "statistic of an unfairness tree (Neher and Wolfson). A group is confirmed when it "
            "differs by more than the best of all the groups tried would by chance. Its estimates "
            "are shrunk, and its intervals widened, for having been chosen."
        )
    found.append(
        "Logistic calibration models, with and without terms for groups, were compared by "
        "penalised deviance. An error is called a group's own only if no curve for all patients "
        "comes close."
    )
    if curve and "slope" in review.groups[0].values and curve.is_line:
        found.append(
            "The best explanation has an error that all share, so groups were compared after a "
            f"logistic recalibration, with the intercept {curve.intercept:z.2f} and the slope "
            f"{curve.slope:.2f}."
        )
    elif curve:
        found.append(
            "Groups were compared at the same score, through the model's own calibration curve: "
            "the risk that each score has among patients outside the findings."
        )
    if review.status and is_searched:
        found.append(
            "The score was also searched as it is given, so no curve can hide a group that it "
            "harms. Page one, and the tables and figures of named groups, show the model as it is."
        )
    if review.sites:
        found += [
            "Groups were also compared within sites, each of which had an intercept of its own. "
            "Only an error that is confirmed there is called a group's own. One that mostly "
            "vanishes there is put down to the sites. Each group's own figures, and any gaps at a "
            "threshold, are over all sites.",
            section.METHOD,
        ]
    if options.threshold is not None:
        found.append(
            "To find the cause of a gap at the threshold, each of the two groups was given a "
            "calibration curve of its own, and its patients were flagged again. Even then, more "
            "cases are missed where risks are low, and false alarms are more common where they "
            "are high."
        )
    return found + (words.methods(options.alpha) if review.changes else [])


def notices(review: ReviewResult) -> list[str]:
    return [notice.text for notice in review.notices]


def long_lists(review: ReviewResult, vocabulary: Vocabulary) -> list[str]:
    """In full, the rules whose values page one only counts."""
    rules = (rule for x in review.findings if x.on_page_one for rule in (x.who, x.comparator))
    long = (replace(rule, is_complement=False) for rule in rules if has_long_list(rule))
    return [vocabulary.short(rule, None) for rule in dict.fromkeys(long)]


def settings(review: ReviewResult) -> Facts:
    facts: dict[str, object] = {
        "covariates": review.covariates or "none",
        "known at the score": review.known if set(review.known) - set(review.covariates) else None,
        "software": review.software,
    }
    return settings_of(review.options, facts | ({} if review.changes else {"margin": None}))


def settings_of(
    options: ReviewOptions | RepairOptions | MonitorOptions, more: dict[str, object]
) -> Facts:
    given = options.values_of(type(options)).items()
    facts = {name: x for name, x in given if x or name in _SHOWN_IF_ZERO}
    facts |= {"groups": ["*".join(x) for x in options.groups]} if options.groups else {}
    facts |= {"n_jobs": None, "progress": None, **more}

    def text(value: object) -> str:
        if isinstance(value, dict):
            return "; ".join(key if key == x else f"{key}: {text(x)}" for key, x in value.items())
        return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    return [(name, text(x)) for name, x in facts.items() if x is not None]
