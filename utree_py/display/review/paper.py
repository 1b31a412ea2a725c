"""The named groups as one table for a paper: sizes, events, calibration, discrimination, flags."""

from utree_py.analysis.estimation.measures import MEASURES
from utree_py.analysis.review.result import ReviewResult
from utree_py.display.documents.blocks import Table
from utree_py.display.review.listings import cell, count_cell, rounding_note
from utree_py.display.review.vocabulary import Vocabulary
from utree_py.display.wording import capital


def paper_table(review: ReviewResult, vocabulary: Vocabulary) -> Table:
    options, measures = review.options, review.measures
    rows = [
        [
            ("Group", vocabulary.short(group.who, None) if k else "Everyone"),
            (capital(vocabulary.noun), count_cell(group, "n")),
            (capital(review.outcome.events), count_cell(group, "events")),
            *((capital(MEASURES[name].label), cell(group, name, " ")) for name in measures),
        ]
        for k, group in enumerate(review.groups)
    ]
    note = f"Observed risk is the {vocabulary.risk}. In brackets are 95% confidence intervals"
    if "oe" in measures:
        note += "; those of observed / predicted allow for the number of groups"
    if options.threshold is not None:
        relation = "of at least" if options.inclusive else "above"
        note += f". A score {relation} {options.threshold:g} is flagged"
    if review.weighting:
        note += ". Counts are of the sample, and estimates are weighted"
    caption = f"Performance in predicting {vocabulary.outcome}, overall and by group"
    return Table.of(caption, rows, note=f"{note}.{rounding_note(review)}")
