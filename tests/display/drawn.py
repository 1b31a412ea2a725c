"""Cohorts that strain a layout, and a check of a drawn figure's text."""

import itertools
import warnings
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.text import Text

import utree_py as ut

LONG = "systolic_blood_pressure_at_first_medical_contact_before_any_treatment_in_mmHg"
MARKUP = "<script>alert(1)</script>"
DOLLARS = r"cost $\nosuch{a}$ in $"
CYRILLIC = "Возраст пациента (γήρας)"
SCORE = f"{MARKUP} $x^$ risk"


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=ut.UtreeWarning):
        return function(*arguments, **options)


@cache
def awkward_cohort(n=40_000, seed=0):
    """Every kind of covariate matters, under an awkward name."""
    rng = np.random.default_rng(seed)
    site, grade = rng.integers(100, size=n), rng.integers(4, size=n)
    pressure, days, flag = rng.normal(130, 20, n), rng.integers(3000, size=n), rng.random(n) < 0.5
    unmeasured = rng.random(n) < 0.1
    shifts = [site % 2, grade > 1, (pressure > 130) | unmeasured, days > 1500, flag]
    risk = 0.03 + np.array([0.22, 0.2, 0.18, 0.16, 0.14]) @ np.array(shifts)
    return pd.DataFrame(
        {
            DOLLARS: [f"St Elsewhere's $ {k} $ <b>General</b>" for k in site],
            CYRILLIC: pd.Categorical.from_codes(grade, ["I", "II", "III", "IV"], ordered=True),
            LONG: np.where(unmeasured, np.nan, pressure),
            "admitted": pd.Timestamp("2015-01-01") + pd.to_timedelta(days, "D"),
            MARKUP: flag,
            SCORE: rng.uniform(0.3, 0.6, n),
            "died": (rng.random(n) < risk).astype(int),
        }
    )


@cache
def awkward_check(depth=5):
    options = {"outcome": "died", "score": SCORE, "max_depth": depth, "n_resamples": 199}
    return quietly(ut.audit, awkward_cohort(), holdout=0.25, **options)


@cache
def small_cohort(severity=0.6):
    return ut.simulate(12_000, severity=severity)


@cache
def small_check(severity=0.6, **options):
    options = {"outcome": "y0", "score": "score", "covariates": ["z2", "z9", "z10"]} | options
    return quietly(ut.audit, small_cohort(severity), **options)


def visible_texts(figure):
    """Each piece of text that is drawn, with its box in pixels."""
    drawn, original = {}, Text.draw

    def record(self, renderer):
        original(self, renderer)
        if self.get_visible() and self.get_text().strip():
            drawn[id(self)] = (self.get_text(), self.get_window_extent(renderer))

    Text.draw = record
    try:
        figure.canvas.draw()
    finally:
        Text.draw = original
    return list(drawn.values())


def words(drawing):
    return [text for text, _ in visible_texts(drawing.figure)]


def layout_faults(drawing):
    """The labels that leave the figure, and the pairs that overlap."""
    figure = drawing.figure
    texts, page = visible_texts(figure), figure.bbox.padded(0.5)
    assert texts
    faults = [t for t, box in texts if not (page.contains(*box.p0) and page.contains(*box.p1))]
    boxes = [(text, box.padded(-0.5)) for text, box in texts]
    return faults + [(s, t) for (s, a), (t, b) in itertools.combinations(boxes, 2) if a.overlaps(b)]
