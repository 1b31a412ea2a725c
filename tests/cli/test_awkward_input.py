"""Names, levels and files that an extract really has."""

import threading

import numpy as np
import pandas as pd
import pytest
from cohorts import ward_cohort
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_info, threadpool_limits

import utree_py as ut
from utree_py.cli import main

LEVELS = ["<18", "≥65", "Black or Asian", "Trinidad and Tobago", "Trinidad", "a=b", "O'Neil"]


@pytest.fixture(scope="module")
def data():
    return ward_cohort(2100).assign(g=LEVELS * 300)


@pytest.mark.parametrize("level", LEVELS)
def test_a_level_needs_no_quotes_in_a_rule(data, level):
    own = data["g"] == level
    rules = {
        f"g = {level}": own,
        f"age ≥ 60 and g != {level} and sex = male": (data["age"] >= 60)
        & ~own
        & (data["sex"] == "male"),
        f"(g = {level!r} or missing) and frail = yes": own & data["frail"],
    }
    table = ut.evaluate(data, "died", "risk", rules=list(rules)).table.drop_duplicates("group")
    assert table.set_index("group")["n"][list(rules)].tolist() == [x.sum() for x in rules.values()]


def test_the_rest_of_each_rule_says_whose_rest_it_is():
    found = ut.review(ward_cohort(20_000), "died", "risk", rules=["age > 85", "age < 40"])
    assert "all but “age > 85”; and all but “age < 40”" in " ".join(str(found).split())


def test_a_name_may_hold_the_commands_own_marks(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.rename(columns={"frail": "HLA-B*57", "origin": "=x=y"}).to_csv("d.csv", index=False)
    flags = ["--groups", "HLA-B*57,sex*HLA-B*57,=x=y", "--reference", "=x=y=east"]
    flags += ["--ordered", "=x=y=north,east,south", "--label", "=x=y=home", "--report", "r.html"]
    assert main(["review", "d.csv", "--outcome=died", "--score=risk", *flags, "-o", "f.xlsx"]) == 0
    found = pd.read_excel("f.xlsx")
    assert {"sex = male and HLA-B*57 = true", "=x=y = east"} <= {
        *found["rule"],
        *found["comparator"],
    }
    assert "home = south" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_an_answer_that_was_read_as_missing_is_named_if_it_defines_a_group(data, tmp_path, suffix):
    path, table = tmp_path / f"d{suffix}", data.assign(race=["WH", "NA", "N/A", None, "BL"] * 420)
    table.to_csv(path, index=False) if suffix == ".csv" else table.to_excel(path, index=False)
    read = ut.read_table(path)
    for named in ({"by": "race"}, {"rules": "race = WH"}):
        (said,) = ut.evaluate(read, "died", "risk", **named).notices
        assert "'N/A', 'NA' were read as missing" in said
        assert "--as-text race" in said
    assert not ut.evaluate(read, "died", "risk", by="sex").notices
    kept = ut.evaluate(ut.read_table(path, as_text=["race"]), "died", "risk", by="race")
    assert (kept.notices, "NA" in set(kept.table["group"])) == ((), True)


def test_no_page_or_saved_tree_replaces_a_table(data, tmp_path):
    data.to_csv(path := tmp_path / "in.csv")
    before, tree = path.read_bytes(), ut.fit(data, "died", "risk")
    for write in (ut.review(data, "died", "risk").report, tree.report, tree.save):
        with pytest.raises(ut.InputError, match="seems to hold data, and would be overwritten"):
            write(path)
        write(tmp_path / "again.txt")
    assert path.read_bytes() == before


@pytest.mark.parametrize("function", [ut.evaluate, ut.review])
@pytest.mark.parametrize(("threshold", "who"), [(0.02, "everybody"), (500, "nobody")])
def test_a_threshold_outside_the_points_is_refused(data, function, threshold, who):
    with pytest.raises(ut.InputError, match=f"flags {who}"):
        function(data.assign(risk=100 * data["risk"]), "died", "risk", threshold=threshold)


class Watched(LogisticRegression):
    seen = []  # noqa: RUF012

    def fit(self, x, y):
        self.seen.append({(x["user_api"], x["num_threads"]) for x in threadpool_info()})
        return super().fit(x, y)


@pytest.mark.parametrize("function", [ut.evaluate, ut.review])
def test_one_job_means_one_thread_in_every_library(data, function, monkeypatch):
    inverse, started = np.linalg.inv, []

    def watched_inverse(matrix):
        Watched.seen.append(
            {("blas", x["num_threads"]) for x in threadpool_info() if x["user_api"] == "blas"}
        )
        return inverse(matrix)

    monkeypatch.setattr(np.linalg, "inv", watched_inverse)
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(thread))
    Watched.seen.clear()
    with threadpool_limits(2):
        options = {"treatment": "frail", "propensity_model": Watched(), "n_jobs": 1}
        function(data, "died", "risk", **options)
        assert {x["num_threads"] for x in threadpool_info()} == {2}
    assert set().union(*Watched.seen) == {("blas", 1), ("openmp", 1)}
    assert not started
