"""The report says the right things, safely, in one file."""

import base64
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from drawn import (
    CYRILLIC,
    MARKUP,
    awkward_check,
    awkward_cohort,
    quietly,
    small_check,
    small_cohort,
)
from matplotlib import pyplot
from rule_reader import selects

import utree_py as ut
from utree_py.display.report.findings import findings
from utree_py.tree.settings import Fitted


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.tags, self._pieces = source, [], []
        self.feed(source)
        self.text = " ".join(" ".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.tags and self.tags[-1][0] != "style":
            self._pieces.append(data)

    @property
    def figures(self):
        sources = (found["src"] for tag, found in self.tags if tag == "img")
        return [ElementTree.fromstring(base64.b64decode(s.split(",")[1])) for s in sources]

    @property
    def figure_text(self):
        return " ".join(" ".join(t for f in self.figures for t in f.itertext()).split())


@pytest.fixture
def report(tmp_path):
    def write(owner, **options):
        owner.report(tmp_path / "audit.html", **options)
        return Page((tmp_path / "audit.html").read_text(encoding="utf-8"))

    return write


def grouped(risks, scores, seed, n=6000):
    rng = np.random.default_rng(seed)
    group = np.arange(n * len(risks)) % len(risks)
    score = np.array(scores)[group] + rng.uniform(-0.05, 0.05, group.size)
    return pd.DataFrame(
        {"g": group, "s": score, "y": rng.random(group.size) < np.array(risks)[group]}
    )


def verdicts(risks, scores, **options):
    tree = ut.fit(grouped(risks, scores, 0), "y", "s", **options)
    found = findings(tree._tree, tree.validate(grouped(risks, scores, 1))._core.evidence)
    return [(item.rule, item.verdict, item.tone) for item in found]


def test_a_well_calibrated_subgroup_is_not_presented_as_a_failure():
    assert verdicts([0.2, 0.5], [0.2, 0.2]) == [
        ("g = 1", "Confirmed: under-predicts risk", "concern"),
        ("g = 0", "Confirmed to differ: no clear error", "differs"),
    ]


def test_a_smaller_error_than_elsewhere_is_called_that():
    assert verdicts([0.1, 0.4], [0.5, 0.5]) == [
        ("g = 0", "Confirmed: over-predicts risk", "concern"),
        ("g = 1", "Confirmed to differ: over-predicts less", "differs"),
    ]


@pytest.mark.parametrize(
    ("metric", "worse"), [("tpr", 0), ("fpr", 1), ("precision", 0), ("npv", 1)]
)
def test_worse_and_better_follow_the_metric(metric, worse):
    assert verdicts([0.2, 0.6], [0.28, 0.32], metric=metric, threshold=0.3) == [
        (f"g = {worse}", "Confirmed: worse than comparable patients", "concern"),
        (f"g = {1 - worse}", "Confirmed: better than model-wide", "differs"),
    ]


def test_a_selection_rate_is_neither_worse_nor_better():
    found = verdicts([0.2, 0.6], [0.28, 0.32], metric="selection_rate", threshold=0.3)
    assert sorted(found) == [
        ("g = 0", "Confirmed: lower than model-wide", "differs"),
        ("g = 1", "Confirmed: higher than model-wide", "differs"),
    ]


def test_not_confirmed_does_not_hide_an_error_that_everyone_shares():
    tree = ut.fit(grouped([0.2, 0.5], [0.2, 0.2], 0), "y", "s")
    shared = grouped([0.5], [0.2], 1)
    check = tree.validate(pd.concat([shared, shared.assign(g=1)]))
    for item in findings(tree._tree, check._core.evidence):
        assert item.verdict == "Not confirmed"
        assert "under-predicts risk in the held-out rows" in item.meaning


def test_the_report_opens_with_held_out_findings_worst_first(report):
    check = small_check()
    page = report(check, data=small_cohort(), title="Sepsis score")
    sections = [found["id"] for tag, found in page.tags if tag == "section"]
    assert sections[1:] == [
        "findings",
        "figures",
        "tables",
        "overlap",
        "rows",
        "limits",
        "settings",
    ]
    cards = re.findall(r'"label">(.*?)</span> \[(\d+)\].*?Held-out:(.*?)</li>', page.source, re.S)
    leaves = check.leaves.sort_values("discovery_estimate", key=abs, ascending=False)
    assert [int(card[1]) for card in cards] == leaves["node"].tolist()
    for (verdict, _, numbers), leaf in zip(cards, leaves.itertuples(), strict=True):
        assert verdict.startswith("Confirmed") == leaf.confirmed
        assert f"{leaf.n:,} patients; observed {leaf.observed:.1%}" in numbers
        assert f"{100 * leaf.upper:+.1f} points" in numbers
    grown = small_cohort().drop(index=check.held_out_rows)
    assert f"Discovery 8,400 {grown.y0.mean():.1%} {grown.score.mean():.1%}" in page.text
    for phrase in ("Sepsis score", "unadjusted for any treatment", "no verdict", "seed 0"):
        assert phrase in page.text
    assert "Among 8,400 rows" in page.figure_text
    assert pyplot.get_fignums() == []


def test_each_side_of_a_split_is_quoted_with_its_own_rows():
    risks, scores = [0.1, 0.3, 0.5, 0.7], [0.3] * 4
    grown, held = grouped(risks, scores, 0), grouped(risks, scores, 1)
    tree = ut.fit(grown, "y", "s")
    assert tree.n_leaves == 4
    for data, evidence in ((grown, None), (held, tree.validate(held)._core.evidence)):
        for item in findings(tree._tree, evidence):
            among = np.ones(len(data), bool)
            quoted = re.findall(r"[:;] (g [^,]+), (\S+) against (\d\.\d+)", item.contrast)
            for condition, *said in reversed(quoted):
                own = selects(condition.replace("≤", "<="), data)
                sides = data[among & own], data[among & ~own]
                assert said == [f"{x.y.sum() / x.s.sum():.2f}" for x in sides]
                among &= own
            assert (among == (tree.apply(data) == item.node)).all()


def test_each_cell_stands_under_its_heading_and_only_words_are_set_as_prose(report):
    check = small_check()
    source = report(check).source
    cells = re.findall(r'<td class="(\w+)" data-heading="(.*?)">(.*?)</td>', source)
    prose = {heading for kind, heading, _ in cells if kind == "prose"}
    assert {"Why not split", "Confirmed to differ", "Condition", "Covariate"} <= prose
    assert not prose & {"Node", "Observed", "If so", "Adjusted p", "95% interval", "Statistic"}
    shown = [float(text) for _, heading, text in cells if heading == "Difference"]
    assert shown == pytest.approx(100 * check.splits["difference"], abs=0.05)
    shown = sorted(float(text) for _, heading, text in cells if heading == "If like model-wide")
    assert shown == pytest.approx(sorted(100 * check.leaves["reference"]), abs=0.05)


def test_without_validation_nothing_is_called_confirmed(report):
    tree = small_check(max_depth=2).tree
    page = report(tree)
    assert page.text.count("Not checked on held-out data") == tree.n_leaves
    assert "confirmed" not in (page.text + page.figure_text).lower()


def test_reused_rows_are_flagged_above_the_findings(report):
    data = grouped([0.2, 0.5], [0.2, 0.2], 0)
    page = report(quietly(ut.fit(data, "y", "s").validate, data))
    assert page.text.index("confirm nothing") < page.text.index("Subgroups, worst first")
    assert "none is confirmed" in page.text


def test_a_report_without_a_split_says_what_could_have_been_detected(report):
    check = small_check(0)
    page = report(check)
    assert "No evidence of differential performance" in page.text
    assert f"observed/expected of about {check.tree.detectable():.2f}" in page.text


def test_rows_left_out_overlap_and_assumptions_are_reported(report):
    data = small_cohort()[["z1", "z9", "z10", "treatment", "outcome", "score"]].copy()
    data["patient"] = [f"MRN{k:06}" for k in range(len(data))]
    data.loc[:12, "outcome"] = np.nan
    options = {"metric": "tpr", "threshold": 0.5, "max_depth": 1, "drop_missing": True}
    check = quietly(
        ut.audit, data, outcome="outcome", score="score", treatment="treatment", **options
    )
    page = quietly(report, check, data=data)
    for phrase in (
        "Dropped for a missing 'outcome' 13",
        f"Used to check it (held out) {check.n_rows:,}",
        "Columns set aside Column Reason patient",
        f"Treated {check.tree.overlap.n_treated:,} {check.overlap.n_treated:,}",
        "everything that affects both treatment and outcome",
        "even under a perfect model",
    ):
        assert phrase in page.text
    assert "MRN" not in page.text + page.figure_text
    longest = max(
        path.get("d").count("L") for f in page.figures for path in f.findall(".//{*}path")
    )
    assert longest < 100


def test_users_text_stays_text_and_nothing_is_fetched(report):
    page = report(
        awkward_check(3), data=awkward_cohort(), title=f"</title>{MARKUP}\x1b{{{{ 7*7 }}}}"
    )
    assert not {tag for tag, _ in page.tags} & {"script", "b", "link", "iframe", "object"}
    addresses = [found[key] for _, found in page.tags for key in ("src", "href") if key in found]
    assert all(address.startswith(("#", "data:image/svg+xml")) for address in addresses)
    assert not re.search(r"url\(|@import", page.source)
    assert f"</title>{MARKUP}\\x1b{{{{ 7*7 }}}}" in page.text
    assert CYRILLIC in page.text
    assert MARKUP in page.figure_text
    assert not any(figure.findall(".//{*}script") for figure in page.figures)


def test_letters_that_no_installed_font_has_are_left_to_the_browser(report):
    name = "年齢 \U00012000"
    tree = ut.fit(grouped([0.2, 0.5], [0.2, 0.2], 0).rename(columns={"g": name}), "y", "s")
    assert f"{name} = 1" in report(tree).figure_text


def test_a_tree_imported_from_r_with_no_tests_is_reported(report):
    core = small_check(max_depth=1).tree._tree
    nodes = tuple(
        replace(node, tests=(), stop_reason=node.stop_reason and "imported") for node in core.nodes
    )
    bare = replace(
        core,
        nodes=nodes,
        settings=replace(core.settings, seed=None),
        cohort=replace(core.cohort, performance=None),
    )
    page = report(ut.UnfairnessTree(Fitted(bare)), data=small_cohort())
    for phrase in ("set in R", "Discovery not recorded", "not tested", "imported tree"):
        assert phrase in page.text
    assert not re.search(r"\b(None|nan)\b(?! has)", page.text + page.figure_text)
    root = replace(nodes[0], split=None, children=(), stop_reason="pruned")
    assert (
        "No subgroups were tested: pruned"
        in report(ut.UnfairnessTree(Fitted(replace(bare, nodes=(root,))))).text
    )


def test_undefined_estimates_are_called_undefined(report):
    data = grouped([0.2, 0.6], [0.28, 0.32], 0)
    core = ut.fit(data, "y", "s", metric="precision", threshold=0.3)._tree
    empty = replace(core.nodes[1], summary=replace(core.nodes[1].summary, sum_a=0.0, sum_b=0.0))
    tree = ut.UnfairnessTree(Fitted(replace(core, nodes=(core.nodes[0], empty, core.nodes[2]))))
    page = report(tree.validate(data.iloc[:5].assign(s=0.1)), data=data.assign(s=0.1))
    for phrase in ("precision undefined", "node 1 is not drawn", "fewer than 10 patients"):
        assert phrase in page.text
    assert "undefined" in page.figure_text
    assert not re.search(r"\bnan\b", page.text + page.figure_text)


def test_a_saved_custom_metric_is_needed_only_for_data(report, tmp_path):
    metric = ut.Metric(lambda y, s: y, lambda y, s: 1, name="<i>event</i> rate")
    data = grouped([0.2, 0.5], [0.2, 0.2], 0)
    ut.fit(data, "y", "s", metric=metric).save(tmp_path / "tree.json")
    tree = ut.load(tmp_path / "tree.json")
    assert f"<i>event</i> rate {data.y[data.g == 1].mean():.3g}" in report(tree).text
    with pytest.raises(ut.InputError, match="metric="):
        report(tree, data=data)
    assert "Split at node 1" in report(tree, data=data, metric=metric).figure_text


def test_a_validation_must_be_this_trees(report, tmp_path):
    check = small_check(max_depth=1)
    check.tree.save(tmp_path / "tree.json")
    first = report(ut.load(tmp_path / "tree.json"), validation=check).source
    with pytest.raises(ut.InputError, match="another tree"):
        report(check.tree, validation=small_check())
    with pytest.raises(ut.InputError, match="result of tree"):
        report(check.tree, validation=small_cohort())
    with pytest.raises(ut.InputError, match="validaton"):
        report(check.tree, validaton=check)
    assert (tmp_path / "audit.html").read_text(encoding="utf-8") == first == report(check).source


def test_every_result_has_a_safe_notebook_view():
    check, cohort = awkward_check(3), awkward_cohort().iloc[:3000]
    score = check.tree.settings.score
    options = {"outcome": "died", "covariates": [MARKUP], "n_resamples": 39}
    views = {
        "discovery estimates": check.tree,
        "Confirmed: ": check,
        "2 (2 confirmed)": ut.compare(cohort, scores=[score], holdout=0.5, **options),
        "100% of 2 subsamples": ut.stability(cohort, score=score, n_subsamples=2, **options),
    }
    for phrase, result in views.items():
        page = Page(result._repr_html_())
        assert phrase in page.text
        assert MARKUP in page.text + page.figure_text
        assert "script" not in {tag for tag, _ in page.tags}
    assert pyplot.get_fignums() == []
