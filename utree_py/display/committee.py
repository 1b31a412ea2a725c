"""What every report for a committee has: a byline, a pointer to its limits, and an appendix."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass

from utree_py.display.documents import blocks as b

SEE_LIMITS = "Read this with the ", b.Span("limits", link="limits"), " at the end."


@dataclass(frozen=True)
class Cover:
    """What the user calls the report, the model and its patients."""

    title: str | None = None
    model: str | None = None
    cohort: str | None = None

    def byline(
        self,
        score: str,
        outcome: str,
        date: datetime.date | None = None,
        baseline: str | None = None,
    ) -> b.Definitions:
        facts = {
            "Model": self.model or score,
            "Baseline": baseline,
            "Predicts": outcome,
            "Cohort": self.cohort,
            "Date": date.isoformat() if date else None,
        }
        return b.Definitions([(name, x) for name, x in facts.items() if x], is_inline=True)

    def heading(self, usual: str, score: str) -> str:
        """`usual` has a place for the model's name."""
        return self.title or usual.format(self.model or score)


def closing_sections(limits: list[str], settings: b.Facts, *methods: b.Block) -> list[b.Section]:
    listed = b.Heading("Settings"), b.Definitions(settings)
    return [
        b.Section.of("limits", "Limits", b.bullets(limits)),
        b.Section.of("appendix", "Appendix: methods and settings", *methods, *listed),
    ]


def next_step(text: str) -> list[b.Paragraph]:
    return [b.paragraph(b.strong("Next step:"), f" {text}")] if text else []


def notice_box(notices: Iterable[str | None]) -> b.Bullets:
    return b.bullets(notices, "Notices", is_warning=True)
