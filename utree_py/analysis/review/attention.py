"""What sets a review's exit status."""

from utree_py.analysis.review.findings import Finding
from utree_py.analysis.review.pipeline import ReviewResult

_CHANCE = 0.55  # an AUC that is surely lower ranks no better than a coin


def cannot_rank(review: ReviewResult) -> bool:
    area = review.evaluated.everyone.estimates["auc"].upper
    return bool(area < _CHANCE)


def needs_attention(review: ReviewResult) -> bool:
    confirmed = any(finding.confirmed for finding in review.findings)
    return confirmed or review.status == "off" or cannot_rank(review)


def suspects(review: ReviewResult, finding: Finding) -> list[str]:
    """The columns of a finding that may have been recorded after the score was given."""
    return [name for name in finding.who.columns if name in review.suspects]
