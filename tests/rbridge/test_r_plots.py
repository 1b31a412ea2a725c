"""R's plots reach files and notebooks without a display."""

import io

import numpy as np
import pytest
from matplotlib.image import imread
from r_cohorts import AWKWARD, cohort, fit, full_tree, in_r

import utree_py as ut
from utree_py.rbridge.plotting import plot_partykit

pytestmark = pytest.mark.r
LABELS = """
grDevices::pdf(NULL, 7, 7)
plot(party)
texts <- Filter(function(grob) inherits(grob, "text"), grid::grid.grab(warn = 0)$children)
grDevices::dev.off()
unlist(lapply(texts, function(grob) grob$label))
"""


@pytest.fixture(scope="module")
def tree():
    return fit(cohort("text", "flag"), "text", "flag", metric="tpr", threshold=0.5, max_depth=2)


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")]
)
def test_each_format_is_written(tree, tmp_path, suffix, start):
    path = tmp_path / f"100%d 'é.{suffix}"
    plot_partykit(tree._tree, path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes().startswith(start)
    assert in_r("grDevices::dev.cur()")[0] == 1


def test_a_notebook_gets_a_picture_of_the_size_asked(tree):
    pixels = imread(io.BytesIO(plot_partykit(tree._tree, width=8, height=6)._repr_png_()))
    assert pixels.shape[:2] == (900, 1200)
    assert (np.ptp(pixels[..., :3], axis=2) > 0.5).any()  # the coloured bars


def test_a_full_tree_of_depth_five_shows_every_subgroup_and_cut_in_seven_inches():
    tree = full_tree()
    labels = list(in_r(LABELS, party=tree.to_partykit()))
    leaves = tree.leaves()
    assert len(leaves) == 32
    assert {f"[{node}]" for node in leaves["node"]} <= set(labels)
    assert {f"{value:.1%}" for value in leaves["observed"]} <= set(labels)
    assert "troponin > 0.0004 or missing" in " ".join(labels)
    assert not [label for label in labels if "..." in label]


@pytest.mark.parametrize("size", [(3, 3), (12, 4), (12, 9)])
def test_awkward_names_and_long_rules_draw_at_any_size(size):
    tree = fit(cohort("many", "time", "flag", n=2000), *AWKWARD, max_depth=3)
    picture = plot_partykit(tree._tree, width=size[0], height=size[1])
    assert imread(io.BytesIO(picture._repr_png_())).std() > 0.05


def test_bad_requests_leave_the_earlier_file(tree, tmp_path):
    (path := tmp_path / "tree.png").write_text("earlier")
    with pytest.raises(ut.InputError, match="width must be"):
        plot_partykit(tree._tree, path, width=900)
    with pytest.raises(ut.InputError, match=r"\.png, \.pdf or \.svg"):
        plot_partykit(tree._tree, tmp_path / "tree.gif")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
