"""Clusters, sampling weights and follow-up time, against R's survey and survival, and the truth."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from cohorts import MIXED, REAL, plausible_counts, real_cohort
from scipy.special import expit, ndtr
from scipy.stats import t as student
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier

import utree_py as ut
from utree_py.analysis.estimation.estimator import Estimator
from utree_py.cli import main
from utree_py.cohort.preparation import prepare
from utree_py.inputs.options import FitOptions
from utree_py.statistics.sampling import Sampling

FOLLOWED = {"outcome": "status", "score": "s", "covariates": ["age", "stage", "entry"], **REAL}


@pytest.fixture(scope="module")
def data():
    return real_cohort(3000)


def in_r(code, table, folder):
    """Run R on the table `d`, and give the value of the code's last line as an array."""
    table.to_csv(folder / "d.csv", index=False)
    script = f"d <- read.csv('d.csv')\nx <- {{{code}}}\nwrite.csv(x, 'x.csv', row.names = FALSE)"
    (folder / "run.R").write_text(script)
    subprocess.run(["Rscript", "run.R"], cwd=folder, check=True, capture_output=True)
    return pd.read_csv(folder / "x.csv").to_numpy()


@pytest.mark.r
@pytest.mark.parametrize(
    ("options", "design"),
    [
        ({"weights": "w"}, "~1, weights = ~w"),
        ({"cluster": "patient_id"}, "~patient_id, weights = ~1"),
        ({"cluster": "patient_id", "weights": "w"}, "~patient_id, weights = ~w"),
    ],
)
def test_estimates_and_standard_errors_equal_the_survey_packages(data, tmp_path, options, design):
    new = real_cohort(1500, seed=1)
    roles = {"covariates": ["age", "site"], "max_depth": 2, **options}
    trees = (
        ut.fit(data, "y", "s", **roles),
        ut.fit(data, "y", "s", **roles, metric="precision", threshold=0.3),
    )
    checks = [tree.validate(new) for tree in trees]
    code = f"""library(survey); d$flag <- 1 * (d$s > 0.3); d$gap <- d$y - d$s; d$hit <- d$y * d$flag
        design <- svydesign({design.replace("weights = ~1", "weights = rep(1, nrow(d))")}, data = d)
        line <- svyglm(y ~ qlogis(s), design, family = quasibinomial, epsilon = 1e-12)
        rbind(unname(as.matrix(svyby(~gap, ~first, design, svymean)[-1])),
            unname(as.matrix(svyby(~hit, ~second, design, svyratio, denominator = ~flag)[-1])),
            cbind(coef(line), SE(line)))"""
    theirs = in_r(code, new.assign(first=trees[0].apply(new), second=trees[1].apply(new)), tmp_path)
    ours = pd.concat(check.leaves[["estimate", "standard_error"]] for check in checks)
    assert len(ours) > 5
    np.testing.assert_allclose(ours, theirs[:-2], rtol=1e-9)
    line = checks[0].performance()[1:]
    np.testing.assert_allclose(line["estimate"], theirs[-2:, 0], atol=1e-6)
    np.testing.assert_allclose((line["upper"] - line["lower"]) / 3.93, theirs[-2:, 1], rtol=0.005)


@pytest.mark.r
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("competing", [None, 2])
def test_the_mean_pseudo_outcome_is_kaplan_meier_or_aalen_johansen(
    data, tmp_path, weights, competing
):
    data = data.assign(status=data["status"] if competing else data["status"] % 2)
    data = data.assign(w=data["w"] if weights else 1.0, t=data["t"] + (data.index % 3) / 50)
    code = """fit <- survival::survfit(survival::Surv(t, factor(status)) ~ 1, d, weights = w)
        summary(fit, times = 5)$pstate[2]"""
    options = {"time": "t", "horizon": 5, "competing": competing, "weights": weights}
    pseudo = ut.pseudo_outcomes(data, "status", confounders=[], **options)
    found = np.average(pseudo["pseudo_outcome"], weights=data["w"])
    assert found == pytest.approx(in_r(code, data, tmp_path).item(), abs=1e-10)
    assert pseudo.attrs["follow_up"]["n_censored"] == len(data.query("status == 0 and t < 5"))


def test_censoring_that_depends_on_a_covariate_biases_only_the_naive_estimates():
    rng, n = np.random.default_rng(0), 40_000
    x = rng.normal(size=n)
    risk = expit(-1 + 1.2 * x)
    time = np.where(rng.random(n) < risk, 5 * rng.random(n) ** 0.5, np.inf)  # no Cox model
    end = rng.exponential(9 * np.exp(-0.7 * x.clip(-2, 1.5)))
    table = {"x": x.clip(-2, 1.5), "s": risk, "t": np.minimum(time, end), "y": time <= end}
    options = {"time": "t", "horizon": 5}
    for confounders, is_right in ((["x"], True), ([], False)):
        error = (
            ut.pseudo_outcomes(table, "y", confounders=confounders, **options)["pseudo_outcome"]
            - risk
        )
        assert (abs(error.mean()) < 3.3 * error.sem()) == is_right
    followed = ut.fit(table, "y", "s", max_depth=0, **options).performance()
    complete = ut.fit({"x": x}, time <= 5, risk, max_depth=0).performance()
    margin = (followed["upper"] - followed["lower"]) * 3.3 / 3.92
    assert (abs(followed["estimate"] - complete["estimate"]) < margin).all()


def test_the_inflation_is_the_pseudo_outcomes_own_when_a_date_ends_follow_up():
    rng, n = np.random.default_rng(0), 40_000
    entry, time = rng.uniform(0, 10, n), np.where(rng.random(n) < 0.1, rng.uniform(0, 5, n), 99)
    end = np.minimum(12 - entry, rng.exponential(20, n))
    data = pd.DataFrame({"entry": entry, "t": np.minimum(time, end), "y": time <= end, "s": 0.1})
    outcome = prepare(data, FitOptions("y", "s", time="t", horizon=5)).outcome
    terms = (outcome.values - 0.1) ** 2 / 0.09
    assert outcome.inflation.mean() == pytest.approx(terms.mean(), abs=4 * terms.std() / n**0.5)


@pytest.mark.parametrize(("late", "described"), [(5, False), (60, True)])
def test_a_handful_of_unfollowable_rows_is_counted_but_not_described(late, described):
    rng, is_late = np.random.default_rng(0), np.arange(600) < late
    time = np.where(is_late, rng.uniform(0, 1, 600), rng.exponential(20, 600))
    data = pd.DataFrame({"late": is_late, "t": time, "s": 0.2})
    data["y"] = ~is_late & (rng.random(600) < 0.5)
    tree = ut.fit(data, "y", "s", time="t", horizon=5, max_depth=0)
    (said,) = (notice for notice in tree.notices if "chance under 5%" in notice)
    assert said.startswith(f"{late} rows")
    assert ("above all those with 'late'" in said) == described


def test_a_clustered_interval_follows_the_manual(data):
    options = FitOptions(**MIXED, metric="precision", threshold=0.3, cluster="id")
    data = data.assign(id=np.arange(len(data)) // 3 % 25)
    flagged = data[data["s"] > 0.3]
    leaf = flagged[(flagged["id"] < 6) & (flagged["age"] > 70)]

    def parts(rows):
        e, sizes = rows["y"] - rows["y"].mean(), rows.groupby("id").size()
        return e, e.groupby(rows["id"]).sum(), sizes, sizes.sum() ** 2 / (sizes**2).sum() - 1

    e, totals, _, cohort_freedom = parts(flagged)
    design = (totals**2).sum() / (e**2).sum()
    _, totals, sizes, freedom = parts(leaf)
    n, p, imagined = len(leaf), leaf["y"].mean(), 2 * design
    binomial = n * p * (1 - p)
    effect = ((totals**2 / (1 - sizes / n)).sum() + imagined * design) / (binomial + imagined)
    own = (binomial / (binomial + imagined)) ** 2
    point = student.isf(0.025, 1 / (own / freedom + (1 - own) / cohort_freedom))
    rows = data.index.isin(leaf.index)
    for limit in Estimator(prepare(data, options), options).interval(rows):
        assert abs(p - limit) == pytest.approx(point * (effect * limit * (1 - limit) / n) ** 0.5)


def test_without_censoring_the_pseudo_outcome_is_the_outcome(data):
    whole = data.assign(t=np.where(data["y"], data["t"].clip(upper=5), 5))
    found = ut.pseudo_outcomes(whole, "y", time="t", horizon=5, confounders=["age"])
    np.testing.assert_allclose(found["pseudo_outcome"], whole["y"], atol=1e-12)


def test_whole_weights_give_what_copies_of_the_rows_give(data):
    counts = data.assign(w=data["w"].round())
    copies = counts.loc[counts.index.repeat(counts["w"])]
    options = {"covariates": ["age"], "treatment": "d", "max_depth": 0}
    weighted, copied = (
        ut.fit(counts, "y", "s", weights="w", **options),
        ut.fit(copies, "y", "s", **options),
    )
    assert weighted.leaves()["estimate"].item() == pytest.approx(copied.leaves()["estimate"].item())
    np.testing.assert_allclose(
        weighted.performance()["estimate"], copied.performance()["estimate"], rtol=1e-6
    )
    assert weighted.leaves()["effective_n"].item() == pytest.approx(
        counts["w"].sum() ** 2 / (counts["w"] ** 2).sum()
    )


@pytest.mark.parametrize("factor", [1e-9, 7, 1e12])
def test_the_scale_of_the_weights_changes_nothing(data, factor):
    first, second = (
        ut.audit(data.assign(w=k * data["w"]), **FOLLOWED, treatment="d") for k in (1, factor)
    )
    assert first.tree.n_leaves > 1
    pd.testing.assert_frame_equal(first.leaves, second.leaves)
    assert str(first.tree) == str(second.tree)


def test_equal_weights_and_clusters_of_one_row_give_the_plain_tree(mixed, mixed_tree):
    tree = ut.fit(mixed.assign(w=0.3, row=mixed.index), **MIXED, weights="w", cluster="row")
    pd.testing.assert_frame_equal(tree.splits(), mixed_tree.splits())


def test_copies_of_a_patient_add_no_certainty(mixed, mixed_tree):
    new = real_cohort(1500, seed=1).assign(row=np.arange(1500))
    once = mixed_tree.validate(new).leaves.query("n > 100")
    copied = mixed_tree.validate(new.loc[new.index.repeat(5)], cluster="row").leaves.loc[once.index]
    assert (copied["n_clusters"] == once["n"]).all()
    np.testing.assert_allclose(copied[["lower", "upper"]], once[["lower", "upper"]], atol=0.002)
    np.testing.assert_allclose(copied["p_value"], once["p_value"], atol=0.005)


def test_no_cluster_is_divided(data):
    check = ut.audit(data, **FOLLOWED)
    held = data.index.isin(check.held_out_rows)
    assert not set(data["patient_id"][held]) & set(data["patient_id"][~held])
    assert f"{held.sum():,} rows of {data['patient_id'][held].nunique()} patients" in str(check)
    sampling = Sampling.of(
        (data["y"] + 2 * data["d"]).to_numpy(np.int8), data["patient_id"].to_numpy(), None
    )
    for rows in (*sampling.folds(4, 0), sampling.draw(0.75, np.random.default_rng(0))):
        assert (pd.Series(rows).groupby(data["patient_id"]).nunique() == 1).all()


def correlated(rng, kind):
    """A perfect score, on which an audit that ignores the design finds false subgroups."""
    n = 500 if kind == "cluster" else 2500
    x, z = rng.normal(size=n), rng.random(n) < 0.4
    s = expit(-1.5 + x)
    table = pd.DataFrame({"x": x, "z": z, "s": s, "y": rng.random(n) < s, "id": np.arange(n)})
    if kind == "cluster":
        table = table.loc[table.index.repeat(rng.integers(1, 9, n))]
        latent = 0.9 * rng.normal(size=n)[table["id"]] + 0.19**0.5 * rng.normal(size=len(table))
        return table.assign(
            y=ndtr(latent) < table["s"], x=table["x"] + rng.normal(size=len(table))
        ), {"cluster": "id"}
    if kind == "weights":
        chance = np.where(table["y"], 1, np.where(z, 0.4, 0.15))
        return table.assign(w=1 / chance)[rng.random(n) < chance], {"weights": "w"}
    time, end = np.where(table["y"], rng.random(n), 9), rng.exponential(np.where(z, 1, 4))
    return table.assign(t=np.minimum(time, end), y=time <= end), {"time": "t", "horizon": 1}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cluster", "weights", "time"])
def test_size_and_coverage_hold_where_the_naive_audit_fails(kind):
    runs, smallest, covered, naive = 300, [], 0, 0
    for run in range(runs):
        table, design = correlated(np.random.default_rng(run), kind)
        options = {"covariates": ["x", "z"], "max_depth": 1, "n_resamples": 199, "n_jobs": 1}
        smallest.append(
            ut.fit(table, "y", "s", **options, **design, seed=run).tests()["p_adjusted"].min()
        )
        naive += run < 60 and ut.fit(table, "y", "s", **options).n_leaves > 1
        fit_options = FitOptions("y", "s", **options, **design)
        low, high = Estimator(prepare(table, fit_options), fit_options).interval(
            table["z"].to_numpy()
        )
        covered += low <= 0 <= high
    for level in (0.05, 0.25):
        assert (np.array(smallest) <= level).sum() in plausible_counts(runs, 0, level)
    assert covered in plausible_counts(runs, 0.93, 0.97)
    assert naive > max(plausible_counts(60, 0.05))


def test_everything_works_together_in_every_entry_point(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    options = FOLLOWED | {"treatment": "d", "cross_fit": 2, "max_depth": 1}
    check = ut.audit(data, **options)
    check.tree.save("tree.json")
    again = ut.load("tree.json").validate(data.iloc[check.held_out_rows])
    columns = ["n", "n_clusters", "effective_n", "events"]
    pd.testing.assert_frame_equal(again.leaves[columns], check.leaves[columns])
    assert ut.stability(data, **options, n_subsamples=3).split_rate == 1
    del options["score"]
    assert (
        ut.compare(data, scores=["s"], holdout=0.3, **options).trees["s", "calibration"]
        == check.tree
    )

    data.to_csv("d.csv", index=False)
    flags = (
        "--cluster patient_id --weights w --time t --horizon 5 --competing 2 --covariates age,entry"
    )
    assert (
        main(
            [
                "fit",
                "d.csv",
                "--outcome=status",
                "--score=s",
                *flags.split(),
                "--holdout=0.3",
                "--report=r.html",
            ]
        )
        == 0
    )
    for text in (" ".join(capsys.readouterr().out.split()), (tmp_path / "r.html").read_text()):
        for words in ("censored before the horizon", "after weighting", "rows of", "with a higher"):
            assert words in text


def test_rows_without_weight_are_counted(data):
    with pytest.warns(ut.UtreeWarning, match="dropped 7 rows with a zero 'w'"):
        tree = ut.fit(data.assign(w=data["w"].mask(data.index < 7, 0)), **FOLLOWED)
    assert tree.n_dropped == 7
    assert tree.leaves()["n"].sum() == 2993


def test_a_repeating_identifier_and_few_clusters_draw_warnings(data):
    table = data[["y", "s", "age", "patient_id"]].assign(visit_number=data.index % 40)
    with pytest.warns(ut.UtreeWarning, match="repeats.*pass cluster='patient_id'"):
        ut.fit(table, "y", "s", covariates=["age"], max_depth=0)
    assert ut.fit(table, "y", "s", max_depth=0).covariates == ("age", "visit_number")
    assert ut.fit(table, "y", "s", cluster="patient_id", max_depth=0).notices == ()
    with pytest.warns(ut.UtreeWarning, match="100 clusters of 'site' count as 2 of equal size"):
        ut.fit(table.assign(site=np.minimum(data.index // 10, 99)), "y", "s", cluster="site")


def test_a_duration_works_as_time_and_as_horizon(data):
    spans = data.assign(t=pd.to_timedelta((24 * 60 * data["t"]).round(), "min"))
    tree = ut.fit(spans, **FOLLOWED | {"horizon": pd.Timedelta(hours=120)})
    pd.testing.assert_frame_equal(tree.leaves(), ut.fit(data, **FOLLOWED).leaves())


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        ({"w": -1.0}, {}, "'w' must not be negative"),
        ({"w": np.nan}, {"drop_missing": True}, "'w' is missing in 3,000 rows"),
        ({"t": -1.0}, {}, "'t' must not be negative"),
        ({"t": pd.Timestamp("2020-01-01")}, {}, "holds dates"),
        ({}, {"horizon": 1826}, "past all follow-up"),
        ({}, {"horizon": pd.Timedelta(days=5)}, "whose unit is not known"),
        ({}, {"horizon": None}, "time has no effect without a horizon"),
        ({}, {"competing": None}, "name any competing events"),
        ({}, {"competing": 1}, "both the event and a competing event"),
        ({}, {"null": "permutation"}, "exchanges single rows"),
        ({}, {"covariates": ["t"]}, "time column 't' is among the covariates"),
        ({}, {"covariates": ["patient_id"]}, "cluster column 'patient_id' is among"),
        ({}, {"treatment": "d", "outcome_model": LogisticRegression()}, "censored outcomes"),
        ({}, {"treatment": "d", "propensity_model": KNeighborsClassifier()}, "sample_weight"),
        ({"status": np.nan}, dict.fromkeys(REAL), "keep patients whose follow-up ended early"),
    ],
)
def test_what_cannot_hold_is_refused(data, change, options, said):
    with pytest.raises(ut.InputError, match=said):
        ut.fit(data.assign(**change), **FOLLOWED | options)
