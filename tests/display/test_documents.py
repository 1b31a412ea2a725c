"""Every format holds all that a document does, whatever the words."""

import datetime
import html
import io
import re
import warnings
from dataclasses import fields, is_dataclass
from typing import get_args

import docx
import pytest
from cohorts import ward_cohort
from matplotlib.figure import Figure
from pypdf import PdfReader

import utree_py as ut
from utree_py.api.handle import core
from utree_py.display.committee import Cover
from utree_py.display.documents import blocks as b
from utree_py.display.documents.html import document_html
from utree_py.display.documents.pdf import document_pdf
from utree_py.display.documents.plain import document_text
from utree_py.display.documents.word import document_docx
from utree_py.display.repair.document import repair_document
from utree_py.display.repair.summary import vocabulary_of
from utree_py.display.report.page import tree_document
from utree_py.display.review.document import review_document

UNWRITTEN = ("tone", "name", "link", "drawing")


def word_text(document):
    body = docx.Document(io.BytesIO(document_docx(document))).element.body
    return " ".join(body.xpath("//w:t/text() | //@descr"))


def html_text(document):
    page = re.sub('<img src="[^"]*" alt="([^"]*)">', r"\1", document_html(document))
    return html.unescape(re.sub("<[^>]+>", "", page))


def pdf_text(document):
    pages = PdfReader(io.BytesIO(document_pdf(document))).pages
    return "".join(re.sub(r"\d+ / \d+$", "", page.extract_text()) for page in pages)


FORMATS = {"text": document_text, "html": html_text, "word": word_text, "pdf": pdf_text}


def squeezed(text):
    for ligature, letters in {"ﬁ": "fi", "ﬂ": "fl", "ﬀ": "ff", "ﬃ": "ffi", "\u200b": ""}.items():
        text = text.replace(ligature, letters)
    return "".join(text.split())


def texts_in(value, without=()):
    if isinstance(value, str):
        yield value
    elif is_dataclass(value):
        for name in (x.name for x in fields(value) if x.name not in (*UNWRITTEN, *without)):
            yield from texts_in(getattr(value, name), without)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from texts_in(item, without)


def missing_from(kind, document):
    """A PDF shows each picture itself, and no description."""
    written = squeezed(FORMATS[kind](document))
    wanted = texts_in(document, ["description"] if kind == "pdf" else [])
    return [x for x in wanted if squeezed(x) not in written]


def every_block(marks=""):
    """Each text differs from all the others."""
    numbers = iter(range(100, 999))

    def word():
        return f"w{next(numbers)}{marks}"

    def said():
        return b.paragraph(word(), b.strong(word()), b.Span(word(), link="last"), tone="off")

    def picture():
        return b.Illustration(Figure((2, 1)), word())

    def table():
        return b.Table(word(), [word(), word()], [[word(), word()]], note=word())

    def card():
        return b.Card("caution", word(), word(), [said()])

    blocks = [
        *(said(), b.note(word()), b.Heading(word()), b.Heading(word(), is_major=True)),
        *(b.Headline(card()), b.Cards([card(), card()])),
        *(b.Bullets([word(), word()], word(), x) for x in (False, True)),
        *(b.Definitions([(word(), word())], x) for x in (False, True)),
        *(table(), picture(), b.Gallery([picture(), picture()], 2), b.Beside(table(), picture())),
        b.Form(word(), [word(), word()], [[word()], [word(), word()]]),
    ]
    assert set(map(type, blocks)) == set(get_args(b.Block))
    return b.Document.of(word(), blocks[:5], [b.Section.of("last", word(), *blocks[5:])])


@pytest.mark.parametrize("marks", ["", "<b>&amp;{{1}}\"'"])
@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_writes_every_text_of_every_block(kind, marks):
    assert missing_from(kind, every_block(marks)) == []


@pytest.fixture(scope="module")
def documents():
    data = ward_cohort(5000, lambda d: 1.2 * d["frail"])
    data["old"] = data["risk"] ** 1.1
    options = {"groups": ["sex"], "threshold": 0.1, "covariates": ["age", "frail"]}
    review = ut.review(data, "died", "risk", baseline="old", **options)
    fix = core(ut.repair(data, "died", "risk", **options))
    check = core(ut.audit(data, "died", "risk", covariates=["age", "frail"]))
    return {
        "review": review_document(core(review), review._vocabulary(None), Cover()),
        "repair": repair_document(fix, vocabulary_of(fix), Cover()),
        "tree": tree_document(check.tree, check.evidence, None, None),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sections"),
    [
        ("review", "changes groups thresholds curves findings trees limits appendix"),
        ("repair", "changes limits appendix"),
        ("tree", "findings figures tables overlap rows limits settings"),
    ],
)
def test_each_report_has_its_sections_whole_in_each_format(documents, name, sections):
    names = [x.name for x in documents[name].sections]
    assert [x for x in names if x != "trees"] == [x for x in sections.split() if x != "trees"]
    for kind in FORMATS:
        assert missing_from(kind, documents[name]) == [], kind


def one_cell(text):
    table = b.Table("Groups", ["Group", "Patients"], [[text, "12"]])
    return b.Document.of(text, [b.paragraph(text), table, b.Definitions([("rule", text)])], [])


def test_a_word_of_a_thousand_letters_is_broken_for_a_pdf_and_only_for_that():
    document = one_cell("x" * 1000)
    assert "x" * 40 not in document_html(document, for_pdf=True)
    assert "x" * 1000 in document_html(document)
    assert squeezed(pdf_text(document)).count("x") == 4000


@pytest.mark.parametrize("kind", ["text", "html", "word"])
def test_ordinary_typography_is_kept_and_control_characters_are_written_out(kind):
    title = "Revue annuelle\u202f: Hôpital\u00a0Nord, می\u200cرود"
    written = FORMATS[kind](one_cell(f"{title}\x1b[2J"))
    assert f"{title}\\x1b[2J" in written


def test_a_pdf_warns_of_letters_that_no_font_has(monkeypatch):
    monkeypatch.setattr("utree_py.display.figures.fonts.findSystemFonts", list)
    with pytest.warns(ut.UtreeWarning, match="no installed font has '女', '性'") as caught:
        document_pdf(one_cell("女性"))
    assert [x.message.code for x in caught if x.category is ut.UtreeWarning] == ["missing_font"]
    with warnings.catch_warnings(action="error", category=ut.UtreeWarning):
        document_pdf(one_cell("Hôpital ≥ Ωμέγα"))


def test_a_word_file_has_the_date_on_which_it_was_written():
    before = datetime.datetime.now(datetime.UTC).replace(microsecond=0)
    about = docx.Document(io.BytesIO(document_docx(one_cell("a")))).core_properties
    assert about.created.replace(tzinfo=datetime.UTC) >= before


def test_an_interrupted_report_leaves_no_file(tmp_path, monkeypatch):
    def interrupted(*_):
        assert list(tmp_path.iterdir()) == []
        raise KeyboardInterrupt

    monkeypatch.setattr("weasyprint.HTML.write_pdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ut.review(ward_cohort(300), "died", "risk").report(tmp_path / "review.pdf")
    assert list(tmp_path.iterdir()) == []
