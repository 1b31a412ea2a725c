"""The review's words, its figures one by one, and its report as HTML, PDF and Word."""

import html
import re

import docx
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from cohorts import ward_cohort
from matplotlib.axes import Axes
from pypdf import PdfReader

import utree_py as ut
from utree_py.api.handle import core
from utree_py.cli import main
from utree_py.display.palette import ADEQUATE
from utree_py.display.review.glance import lines_of

LABELS = {
    "sex": {"female": "women", "male": "men"},
    "frail": "frailty",
    "died": "death in hospital",
}


def planted(d):
    return 1.2 * ((d["sex"] == "female") & d["frail"])


@pytest.fixture(scope="module")
def data():
    return ward_cohort(12_000, planted)


@pytest.fixture(scope="module")
def found(data):
    return ut.review(data, "died", "risk", ["sex", "origin"], threshold=0.15, labels=LABELS)


def words(text):
    return " ".join(str(text).split())


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        ({}, "patients with frail = yes and sex = female"),
        (LABELS, "women with frailty"),
        (
            {("frail", True): "who are frail", "sex": "gender"},
            "patients who are frail and with gender = female",
        ),
        ({"sex": {"FEMALE": "F"}, "frail": {"true": "1"}}, "patients with frail = 1 and sex = F"),
    ],
)
def test_a_group_is_said_in_the_words_that_it_is_given(data, labels, said):
    found = ut.review(data, "died", "risk", covariates=["frail", "sex"], labels=labels)
    assert f"1. The model under-predicts risk for {said} Of these" in words(found)


def test_labelled_codes_are_said_by_their_labels_in_sentences_and_tables(data):
    coded = data.assign(
        smoke=np.where(data["frail"], 2, data.index % 2), sex=data["sex"].str.title()
    )
    labels = {
        "smoke": {0: "who never smoked", 1: "ex-smokers", 2: "smokers"},
        "sex": {"Female": "women"},
    }
    found = ut.review(
        coded,
        "died",
        "risk",
        [["sex", "frail"]],
        covariates=[],
        labels=labels | {"frail": "frailty"},
    )
    assert "women with frailty" in found.paper_table()["Group"].tolist()
    found = ut.review(coded, "died", "risk", covariates=["smoke"], labels=labels)
    assert "under-predicts risk for smokers" in words(found)
    with pytest.raises(ut.InputError, match="no value that column 'sex' has"):
        ut.review(coded, "died", "risk", ["sex"], labels={"sex": {2: "women"}})


def test_the_outcome_and_the_horizon_take_labels(data):
    timed = data.assign(days=np.where(data["died"], 900, 2000))
    labels = {"died": "death", "days": {1826: "five years"}}
    found = ut.review(
        timed, "died", "risk", covariates=[], time="days", horizon=1826, labels=labels
    )
    assert "the estimated risk of death within five years is" in words(found)


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta], ids=["sav", "dta"])
def test_a_files_labels_are_the_default(data, write, tmp_path):
    coded = pd.DataFrame(
        {
            "v1": 1 + (data["sex"] == "male"),
            "v2": 1 * data["frail"],
            "y": 1 * data["died"],
            "risk": data["risk"],
        }
    )
    values = {"v1": {1: "women", 2: "men"}, "v2": {0: "No", 1: "Yes"}}
    labels = {"v1": "Sex", "v2": "Frailty on admission", "y": "Vital status"}
    write(coded, path := tmp_path / "ward", column_labels=labels, variable_value_labels=values)
    text = words(ut.review(ut.read_table(path), "y", "risk"))
    assert "for women with frailty on admission" in text
    assert "risk of vital status" not in text


@pytest.mark.parametrize("labels", [["sex"], {"sex": 1}, {"sex": {"female": 2}}, {"sx": "sex"}])
def test_labels_that_make_no_sense_are_refused(found, labels):
    with pytest.raises(ut.InputError, match="labels (must give text|names 'sx')"):
        found.plot(labels=labels)


def test_a_name_that_reads_from_the_right_is_isolated(tmp_path):
    data = ward_cohort(800).rename(columns={"age": (name := "גיל")})
    ut.review(data, "died", "risk", [name]).report(tmp_path / "review.html")
    assert re.search(
        f"\\d &lt; \u2068{name}\u2069 ≤ \\d", (tmp_path / "review.html").read_text("utf-8")
    )


def test_page_ones_figure_draws_the_figures_of_its_finding(found, data):
    ax, row = found.plot(), found.findings.iloc[0]
    assert [x.get_text() for x in ax.get_yticklabels()][:2] == ["Everyone", "Women with frailty"]
    y, predicted = ax.get_yticks()[1], data["risk"][planted(data) > 0].mean()
    drawn = [
        x
        for line in ax.lines
        if line.get_ydata()[0] == y and line.get_zorder()
        for x in line.get_xdata()
    ]
    assert drawn == pytest.approx(predicted * np.array([row.oe_lower, row.oe_upper, row.oe, 1]))


@pytest.mark.parametrize(
    "kind", ["summary", "oe", "tpr", "fpr", "calibration", "distribution", "decision", "tree"]
)
def test_each_figure_can_be_had_alone(found, kind, tmp_path):
    assert isinstance(found.plot(kind, tmp_path / "figure.png"), Axes)
    assert (tmp_path / "figure.png").stat().st_size > 5000


def test_a_figure_that_the_review_lacks_is_refused():
    with pytest.raises(ut.InputError, match="no figure 'tpr'"):
        ut.review(ward_cohort(300), "died", "risk").plot("tpr")


@pytest.mark.slow
def test_every_format_says_the_same_on_its_first_page(found, tmp_path):
    model = "<b>&M</b> =1+1"
    for ending in ("html", "pdf", "docx"):
        found.report(tmp_path / f"review.{ending}", model=model)
    page = (tmp_path / "review.html").read_text("utf-8")
    pdf, word = PdfReader(tmp_path / "review.pdf"), docx.Document(tmp_path / "review.docx")
    texts = [
        html.unescape(re.sub("<[^>]+>", "", page)),
        pdf.pages[0].extract_text(),
        " ".join(x.text for x in word.paragraphs),
    ]
    for line in str(found).split("\n* ")[0].splitlines():
        for text in texts:
            squeezed = "".join(
                text.replace("ﬁ", "fi").replace("ﬂ", "fl").replace("ﬀ", "ff").split()
            )
            assert "".join(re.sub(r"^\d\. |:$", "", line).split()) in squeezed
            assert "".join(model.split()) in squeezed
    for text in texts:
        for part in ("Red: fault found", str(core(found).date), "s decision", "Signed"):
            assert part in text
    assert "Named groups" in pdf.pages[1].extract_text()
    assert len(word.inline_shapes) == page.count("<img")
    assert word.tables[0].cell(1, 1).text == "12,000"


def test_the_figure_gives_no_green_to_a_group_that_holds_a_failure():
    data = ward_cohort(30_000, lambda d: 1.5 * d["frail"] * (d["age"] < 55) * (d["sex"] == "male"))
    found = ut.review(data, "died", "risk", groups=["sex"])
    assert found.adequacy["status"].tolist() == ["adequate"] * 3
    lines = lines_of(core(found), found._vocabulary(None))
    assert [x.name for x in lines if x.colour == ADEQUATE] == ["Patients with sex = female"]


def test_a_name_of_no_known_format_is_refused(found, tmp_path):
    with pytest.raises(ut.InputError, match=r"\.html or \.pdf or \.docx"):
        found.report(tmp_path / "review.xlsx")
    assert list(tmp_path.iterdir()) == []


def test_the_papers_table_holds_the_counts_and_intervals(found, data, tmp_path):
    table = found.paper_table(tmp_path / "table.docx").set_index("Group")
    men = data[data["sex"] == "male"]
    assert table.loc["men", ["Patients", "Events"]].tolist() == [
        f"{len(men):,}",
        f"{men['died'].sum():,}",
    ]
    assert re.fullmatch(r"0\.\d\d \(0\.\d\d to 0\.\d\d\)", table.loc["men", "AUC"])
    cells = {
        x.text
        for own in docx.Document(tmp_path / "table.docx").tables
        for row in own.rows
        for x in row.cells
    }
    assert set(table.to_numpy().ravel()) <= cells


def test_the_command_takes_labels_and_writes_the_papers_table(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data.to_csv("ward.csv", index=False)
    command = ["review", "ward.csv", "--outcome", "died", "--score", "risk", "--groups", "sex"]
    labels = ["--label", "frail=frailty", "--value-label", "sex=female=women"]
    assert main([*command, *labels, "--paper-table", "table.csv"]) == 0
    assert "for women with frailty" in capsys.readouterr().out
    assert pd.read_csv("table.csv")["Group"].tolist() == ["Everyone", "women", "sex = male"]
    assert main([*command, "--value-label", "sex=women"]) == 2


def test_a_group_that_is_off_by_its_spread_alone_says_so_beside_its_ratio():
    def flatter(d):
        return -0.6 * (np.log(d["risk"] / (1 - d["risk"])) + 2) * (d["sex"] == "male")

    review = ut.review(ward_cohort(20_000, flatter), "died", "risk", ["sex"], covariates=[])
    ax = review.plot("oe")
    remarks = {
        y.get_text(): x.get_text() for y, x in zip(ax.get_yticklabels(), ax.texts, strict=True)
    }
    assert (remarks["sex = male"], remarks["sex = female"]) == ("too spread out", "")
