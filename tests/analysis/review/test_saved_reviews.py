"""A review through its saved format."""

import json
import warnings
from dataclasses import is_dataclass
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd
import pytest
from cohorts import ward_cohort
from failures import invented, random_case, review_of
from hypothesis import given, settings
from hypothesis import strategies as st
from places import SAMPLES
from repairs import places
from rivals import WORSE
from situations import FIRST, SECOND

import utree_py as ut
from utree_py.analysis.review.result import ReviewResult
from utree_py.analysis.review.saved import FORMS
from utree_py.cli import main
from utree_py.codec import field_kinds

SAMPLE = SAMPLES / "review-1.json"
TABLES = ("findings", "adequacy", "ruled_out", "changes", "flag_changes")
FLAGS = ("status", "needs_attention", "has_fault", "has_worse_group", "notices")


def assert_same_when_opened(found, folder):
    found.save(path := folder / "review.json")
    opened = ut.load(path)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(found, name), check_exact=True)
    assert [getattr(opened, x) for x in FLAGS] == [getattr(found, x) for x in FLAGS]
    assert (str(opened), repr(opened)) == (str(found), repr(found))
    assert opened.to_json() == found.to_json()
    assert opened.paper_table().equals(found.paper_table())
    opened.save(folder / "again.json")
    assert (folder / "again.json").read_text() == path.read_text()
    return opened


@pytest.mark.parametrize("seed", range(10))
def test_a_review_of_a_random_failure_opens_as_it_was(seed, tmp_path):
    case = random_case(invented, seed, points=seed % 4 == 3)
    assert_same_when_opened(review_of(case, min_count=11, holdout=0.4 * (seed == 4)), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [*(x for x in FIRST + SECOND if "biased" in x.name or "raised" in x.name), WORSE[1], WORSE[-2]],
    ids=lambda x: x.name,
)
def test_a_saved_review_writes_the_same_report_and_figures(scenario, tmp_path):
    found = ut.review(scenario.draw(0), **scenario.arguments | {"min_count": 11})
    opened = assert_same_when_opened(found, tmp_path)
    written = []
    for review in (found, opened):
        review.report(page := tmp_path / "r.html", labels={"sex": {"female": "women"}})
        review.plot("tree", figure := tmp_path / "tree.svg")
        written.append((page.read_text("utf-8"), figure.read_text("utf-8")))
    assert written[0] == written[1]


def rare_cohort():
    """Three diagnoses have a patient or three, and go with one for which the score fails."""
    data = ward_cohort(6000).assign(patient=[f"P{k // 2:05}" for k in range(6000)])
    rng = np.random.default_rng(1)
    data["dx"] = rng.choice([f"common {k}" for k in range(9)], len(data))
    data["died"] |= data["dx"].isin(["common 1", "common 2"]) & (rng.random(len(data)) < 0.3)
    data.loc[:4, "dx"], data.loc[:4, "died"] = ["kuru"] * 3 + ["rabies", "yaws"], True
    data.loc[10:16, "origin"] = "abroad"
    return data


def test_no_patient_rare_level_or_small_count_is_saved(tmp_path):
    data = rare_cohort()
    data.loc[20:26, "risk"] = np.nan
    options = {"groups": ["origin"], "cluster": "patient", "threshold": 0.1, "drop_missing": True}
    found = ut.review(data, "died", "risk", **options)
    assert "more}" in found.findings["rule"][0]
    assert_same_when_opened(found, tmp_path)
    text = (tmp_path / "review.json").read_text()
    assert not [x for x in ("kuru", "rabies", "yaws", "P0", " 7 rows") if x in text]
    assert not any(f"{x:.10f}"[:-1] in text for x in data["risk"].dropna())
    document = json.loads(text)
    for place, value in places(document):
        if place[-1] in ("n", "events") and isinstance(value, int | float):
            assert not 0 < value < 11, place
    abroad = next(x for x in document["review"]["groups"] if x["name"] == "abroad")
    assert (abroad["n"], abroad["events"], abroad["values"]) == (None, None, {})


@pytest.mark.parametrize("name", ["tree", "evaluation", "validations"])
def test_what_withholds_nothing_is_refused_by_name(name):
    with pytest.raises(ut.InputError, match=f"a saved review has no {name},"):
        getattr(ut.load(SAMPLE), name)


def test_the_sample_still_gives_its_tables_and_its_report(tmp_path):
    opened = ut.load(SAMPLE)
    then, now = json.loads(SAMPLE.with_suffix(".summary").read_text()), json.loads(opened.to_json())
    now_at = dict(places(now))
    for place, value in places(then):
        if not isinstance(value, dict | list) and place[-1] != "headline":
            assert now_at[place] == value, place
    assert then["findings"]
    assert then["comparison"]["changes"]
    opened.report(tmp_path / "report.html")


def layout(kind, known):
    """Adds each class that `kind` holds to `known`, with its fields."""
    kind = FORMS[kind].kind if kind in FORMS else kind
    if is_dataclass(kind) and kind.__name__ not in known:
        known[kind.__name__] = {}
        known[kind.__name__] = {k: layout(x, known) for k, x in field_kinds(kind).items()}
    if get_origin(kind) is Literal:
        return " | ".join(get_args(kind))
    if parts := [layout(x, known) for x in get_args(kind) if x is not ...]:
        return f"[{', '.join(parts)}]"
    return kind.__name__


def test_the_format_is_as_its_version_was_released():
    """A change to these classes needs a new version, with a migration and a sample."""
    layout(ReviewResult, known := {})
    assert known == json.loads(SAMPLE.with_suffix(".layout").read_text())


@settings(max_examples=25)
@given(st.sampled_from([x for x, _ in places(json.loads(SAMPLE.read_text()))]), st.booleans())
def test_any_change_to_the_file_is_refused(tmp_path_factory, place, is_removed):
    document = holder = json.loads(SAMPLE.read_text())
    for key in place[:-1]:
        holder = holder[key]
    if is_removed:
        del holder[place[-1]]
    else:
        holder[place[-1]] = 0.123
    (path := tmp_path_factory.mktemp("changed") / "review.json").write_text(json.dumps(document))
    with pytest.raises(ut.InputError, match="damaged"):
        ut.load(path)


def test_another_layout_of_the_same_values_opens(tmp_path):
    text = json.dumps(json.loads(SAMPLE.read_text()), indent=3, sort_keys=True)
    (path := tmp_path / "review.json").write_text(text.replace(".0,\n", ",\n"))
    assert str(ut.load(path)) == str(ut.load(SAMPLE))


def test_a_newer_format_and_a_summary_are_refused(tmp_path):
    newer = json.loads(SAMPLE.read_text()) | {"format_version": 2}
    (path := tmp_path / "review.json").write_text(json.dumps(newer))
    with pytest.raises(ut.InputError, match="newer release"):
        ut.load(path)
    with pytest.raises(ut.InputError, match=r"with save\(\) \(--save\)"):
        ut.load(SAMPLE.with_suffix(".summary"))


def test_the_command_saves_a_review_and_shows_it_again(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ward_cohort(2000, lambda d: 1.5 * d["frail"]).to_csv("cohort.csv", index=False)
    with warnings.catch_warnings(action="ignore"):
        line = "review cohort.csv --outcome died --score risk --save r.json -o first.csv"
        assert main(line.split()) == 0
    printed = capsys.readouterr().out
    assert main(["show", "r.json", "-o", "second.csv"]) == 0
    assert capsys.readouterr().out == printed
    assert Path("first.csv").read_text() == Path("second.csv").read_text()
    assert main(["show", "r.json", "--full"]) == 0
    assert "Appendix: methods and settings\n---" in capsys.readouterr().out
    assert main(["show", "r.json", "--report", "r.html", "--cohort", "adults in 2025"]) == 0
    assert "adults in 2025" in Path("r.html").read_text("utf-8")
    for line in ("show r.json --sql", "apply r.json cohort.csv", "plot r.json -o tree.png"):
        assert main(line.split()) == 2
        assert "holds a review" in capsys.readouterr().err
