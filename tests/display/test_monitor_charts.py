"""A monitor's run charts."""

import pytest
from histories import history, monitor_of
from scipy.special import logit


@pytest.fixture(scope="module")
def steady():
    data, arguments = history(0, rate=400)
    return data, arguments | {"covariates": []}


@pytest.mark.parametrize("scale", [logit, lambda x: x], ids=["log odds", "risks"])
def test_the_mean_score_is_drawn_upright_and_in_view(steady, scale):
    data, arguments = steady
    found = monitor_of(data.assign(score=scale(data["score"])), arguments)
    low, high = found.plot("scores").get_ylim()
    assert low < found.periods["mean_score"].min() < found.periods["mean_score"].max() < high


def test_a_group_that_is_named_like_a_chart_keeps_its_own(steady):
    found = monitor_of(*steady, threshold=0.1, rules={"alerts": "age > 70"})
    assert "Run chart: the group alerts" in found.to_text()
    assert "Run chart: alerts" in found.to_text()


def test_labels_may_be_given_when_the_report_is_written(steady, tmp_path):
    found = monitor_of(*steady)
    found.report(tmp_path / "monitor.html", labels={"y": "a fall on the ward"})
    assert "a fall on the ward" in (tmp_path / "monitor.html").read_text("utf-8")
