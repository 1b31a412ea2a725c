"""A review's limits, methods, notices and settings."""

from utree_py._version import __version__
from utree_py.analysis.review.pipeline import ReviewResult
from utree_py.display.html.parts import Facts
from utree_py.display.report.record import baseline_limit, sampling_limits
from utree_py.inputs.group_options import ReviewOptions


def limits(review: ReviewResult) -> list[str]:
    found = [
        "This review shows where performance differs. Whether a difference is unfair depends on "
        "how the model is used, and on what its errors cost.",
        *sampling_limits(review.options),
        *review.evaluated.outcome.limits,
        *baseline_limit(review.evaluated.baseline),
        "The results speak for patients like these, and not for other places or later years. If "
        "the model was built on these same patients, they flatter it.",
        "A characteristic marks a group; it need not be the cause. Only those under Settings were "
        "examined, and a group that is not mentioned is not thereby shown to be well served.",
    ]
    if review.options.min_count > 1:
        found.append(
            f"Figures that rest on fewer than {review.options.min_count} patients, events or "
            "non-events are withheld, as are others from which they could be worked out."
        )
    return found


def methods(review: ReviewResult) -> list[str]:
    options = review.options
    found = [
        "Named groups use all rows. Each is compared with everyone else, or with the reference "
        "that was chosen, and Holm's method allows for the number of comparisons.",
        f"For each measure, the chance of confirming any difference when there is none is at most "
        f"about {options.alpha:.0%}.",
    ]
    if review.checks:
        found.append(
            f"The search grew an unfairness tree (Neher and Wolfson) with the scan statistic on "
            f"{1 - options.holdout:.0%} of the rows. A split is confirmed when its two sides "
            "differ in the same direction in the remaining rows, after Holm's adjustment."
        )
    if review.line and "slope" in review.groups[0].values:
        found.append(
            "The model as a whole departs from the observed risks, so groups were compared after a "
            f"logistic recalibration, with the intercept {review.line[0]:z.2f} and the slope "
            f"{review.line[1]:.2f}. The tables and figures of named groups show the model as it is."
        )
    if options.threshold is not None:
        found.append(
            "A perfect model here is one with these same scores, at which the risk is alike in "
            "every group. It still misses more cases where risks are low, and raises more false "
            "alarms where they are high."
        )
    return found


def notices(review: ReviewResult) -> list[str]:
    return [notice.withholding(review.options.min_count).text for notice in review.notices]


def settings(review: ReviewResult) -> Facts:
    options = review.options
    facts = {name: value for name, value in options.values_of(ReviewOptions).items() if value}
    facts |= {"seed": options.seed, "covariates": review.covariates or "none"}
    facts |= {"threshold": options.threshold} if options.threshold is not None else {}
    facts |= {"groups": ["*".join(x) for x in options.groups]} if options.groups else {}
    facts |= {"software": f"utree-py {__version__}"}

    def text(value: object) -> str:
        if isinstance(value, dict):
            return "; ".join(key if key == x else f"{key}: {text(x)}" for key, x in value.items())
        return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    return [(name, text(x)) for name, x in facts.items() if name not in ("n_jobs", "progress")]
