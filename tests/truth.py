"""Checks each statement of a review against the true risks, by arithmetic of its own."""

import math
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import utree_py as ut
from utree_py.analysis.review import statements as said
from utree_py.analysis.review.changes import results as changed
from utree_py.api.handle import core
from utree_py.inputs.new_data import conform

MATERIAL = 0.03
"""A true log ratio or difference in slope that is smaller is no error. To claim it is false."""
TOLERANCE = (0.8, 1.25)


def rows_of(rule, data):
    every = [*rule.conditions, *(rule.without.conditions if rule.without else ())]
    columns = {x.covariate.name: conform(data[x.covariate.name], x.covariate) for x in every}
    return rule.rows(columns, len(data))


def fitted(design, risk, w, offset=0):
    beta = np.zeros(design.shape[1])
    for _ in range(40):
        p = expit(offset + design @ beta)
        step = np.linalg.lstsq((design.T * w * p * (1 - p)) @ design, (w * (risk - p)) @ design)[0]
        beta += step / max(1, np.abs(design @ step).max() / 2)
        if np.abs(step).max() < 1e-6:
            break
    return beta


class Truth:
    """`data` has the columns `true` and `score`, and with sampling weights `w`."""

    def __init__(self, data, threshold=None):
        self.data, self.threshold = data, threshold
        self.risk, self.score = (data[name].to_numpy(float) for name in ("true", "score"))
        self.w = data["w"].to_numpy(float) if "w" in data else np.ones(len(data))
        self.is_points = self.score.max() > 1
        self.x = self.score if self.is_points else logit(self.score.clip(1e-6, 1 - 1e-6))
        self.everyone = np.ones(len(data), bool)

    def rows(self, rule):
        return rows_of(rule, self.data)

    def oe(self, rows):
        expected = self.w[rows] @ self.score[rows]
        return self.w[rows] @ self.risk[rows] / expected if expected else math.inf

    def slope(self, rows):
        rows = rows & (self.is_points | (self.score > 0))
        design = np.column_stack([np.ones(rows.sum()), self.x[rows]])
        return fitted(design, self.risk[rows], self.w[rows])[1] if rows.any() else 1.0

    def error(self, rows):
        """The mean distance of the score from the true risk, as a share of that."""
        w = self.w[rows]
        return w @ np.abs(self.risk - self.score)[rows] / (w @ self.risk[rows])

    def is_wrong(self, rows):
        return max(abs(math.log(self.oe(rows))), abs(self.slope(rows) - 1)) > MATERIAL

    def is_adequate(self, rows):
        slope = 1 + (self.slope(rows) - 1) * min(1, self.x[rows].std())
        return all(TOLERANCE[0] <= x <= TOLERANCE[1] for x in (self.oe(rows), slope))

    def _spline(self, x):
        knots = np.unique(np.quantile(x, np.linspace(0, 1, 9)[:-1]))
        return np.column_stack([np.ones(x.size), *(np.maximum(x - k, 0) for k in knots)])

    def has_shared_error(self):
        """Whether one curve for everyone would take away most of an error, or one was planted."""
        if "own" in self.data:
            return np.abs(logit(self.risk) - self.data["own"] - self.x).mean() > MATERIAL
        design = self._spline(self.x)
        left = np.abs(self.risk - expit(design @ fitted(design, self.risk, self.w))).sum()
        return left < 0.5 * np.abs(self.risk - self.score).sum()

    def log_odds_ratio(self, rows, others):
        """At the same score or, for groups whose scores lie apart, as given."""
        if self.x[rows].max() <= self.x[others].min() or self.x[rows].min() >= self.x[others].max():
            return 0 if self.is_points else math.log(self.oe(rows) / self.oe(others))
        both = rows | others
        design = np.column_stack([self._spline(self.x[both]), rows[both]])
        return fitted(design, self.risk[both], self.w[both])[-1]

    def differs(self, rows, others, sign):
        """From the others at the same score or, where those fail too, by an error of their own."""
        own = (
            np.average(self.data["own"][rows], weights=self.risk[rows]) if "own" in self.data else 0
        )
        return max(sign * self.log_odds_ratio(rows, others), sign * own) >= MATERIAL

    def shares_error(self, rows):
        """Whether a curve through everyone else would correct a fair part of the rows' error."""
        design = self._spline(self.x)
        risk = (
            expit(logit(self.risk) - self.data["own"].to_numpy())
            if "own" in self.data
            else self.risk
        )
        if "own" not in self.data:
            risk = expit(design @ fitted(design[~rows], risk[~rows], self.w[~rows]))
        part, whole = (self.w[rows] @ (x - self.score)[rows] for x in (risk, self.risk))
        return part / whole > 0.1

    def is_slope_tolerable(self, rows):
        return TOLERANCE[0] <= self.slope(rows) <= TOLERANCE[1]

    def is_tolerable(self, rows):
        return TOLERANCE[0] <= self.oe(rows) <= TOLERANCE[1]

    def rate(self, metric, rows, corrected=False):
        risk, w = self.risk[rows], self.w[rows]
        flagged = self.score[rows] > self.threshold
        if corrected:
            jitter = np.random.default_rng(0).uniform(-0.5, 0.5, self.x.size) * self.is_points
            level = self.threshold
            if self.is_points:
                beside = [self.score == self.threshold + k for k in (0, 1)]
                level = expit(np.mean([logit(self.risk[x].mean()) for x in beside]))
            x = self.x[rows]
            beta = fitted(np.vander(x, 3), risk, w)
            flagged = expit(np.vander(x + jitter[rows], 3) @ beta) > level
        counted = w * (risk if metric == "tpr" else 1 - risk)
        return counted @ flagged / counted.sum()


def false_finding(finding, truth):
    """What is false in a confirmed finding, or None."""
    rows, others = truth.rows(finding.who), truth.rows(finding.comparator)
    sign = 1 if finding.is_higher else -1
    if finding.kind == "threshold":
        gap, left = (
            sign * (truth.rate(finding.metric, rows, x) - truth.rate(finding.metric, others, x))
            for x in (False, True)
        )
        shown = sign * finding.figures.difference.value
        if gap < (0 if math.isnan(shown) else 0.1 * shown):
            return "no such gap"
        if finding.by_score and gap - left < 0.05 * gap:
            return "why: not the score"
        return "why: not the threshold" if finding.by_threshold and left < 0.05 * gap else None
    if finding.metric == "slope":
        if sign * (truth.slope(rows) - truth.slope(others)) < MATERIAL * truth.slope(others):
            return "no such difference in slope"
        is_wrong = truth.is_points or sign * (truth.slope(rows) - 1) > MATERIAL
        return "who: its slope is right" if finding.fault and not is_wrong else None
    if finding.cause == "curve" and not truth.shares_error(rows):
        return "why: not the curve"
    claims_difference = finding.cause in ("group", "site") or finding.claim != "off"
    if claims_difference and not truth.differs(rows, others, sign):
        return "no such difference in risk"
    if finding.beyond_tolerance and not truth.is_points and truth.is_tolerable(rows):
        return "beyond the tolerance"
    if finding.fault and not truth.is_points and not truth.is_wrong(rows):
        return "who: its risks are right"
    if finding.claim == "off" and sign * math.log(truth.oe(rows)) < MATERIAL:
        return "direction"
    return None


def false_status(status, rows, truth):
    if status == "off" and not truth.is_wrong(rows) and truth.error(rows) < MATERIAL:
        return "off"
    return "adequate" if status == "adequate" and not truth.is_adequate(rows) else None


def false_shape(error, directions, truth):
    part = np.unique(np.quantile(truth.score, [0.2, 0.4, 0.6, 0.8])).searchsorted(truth.score)
    ratios = [truth.oe(part == k) for k in np.unique(part)]
    if any(sign and sign * (x - 1) <= 0 for sign, x in zip(directions, ratios, strict=False)):
        return "direction in a range of scores"
    if error == "bent":
        return "bend" if truth.error(truth.everyone) < MATERIAL else None
    sign = 1 if error == "too_alike" else -1
    return "spread" if sign * (truth.slope(truth.everyone) - 1) < MATERIAL else None


def false_statement(statement, review, truth):
    match statement:
        case said.Standing("off", groups, may_be_tolerable=False) if any(
            truth.is_adequate(truth.rows(rule)) and truth.is_slope_tolerable(truth.rows(rule))
            for rule in groups
            if review.page.verdict != "cannot_rank"
        ):
            return "beyond the tolerance"
        case said.Standing(status, groups):
            found = (false_status(status, truth.rows(rule), truth) for rule in groups)
            return next(filter(None, found), None)
        case said.GroupFinding(finding):
            sides = (finding.status, finding.who), (finding.other_status, finding.comparator)
            found = (false_status(status, truth.rows(rule), truth) for status, rule in sides)
            return next(filter(None, found), None)
        case said.OverallShape(error, directions):
            return false_shape(error, directions, truth)
        case said.Confined(rest):
            failing = [x for x in review.findings if x.fault and x.kind != "threshold"]
            failing = [x for x in failing if x.cause != "curve"]
            rows = ~np.any([truth.rows(x.who) for x in failing if not x.is_repeat], axis=0)
            return false_status(rest, rows, truth)
        case said.Advice("recalibrate"):
            is_right = np.abs(truth.risk - truth.score) < 1e-9
            harms = is_right.mean() > 0.25 and not truth.has_shared_error()
            return "advice to recalibrate for everyone" if harms else None
    return None


def true_change(truth, rows, metric, baseline):
    """The score's value less the baseline's, with each outcome replaced by its true risk."""
    risk, w, threshold = truth.risk[rows], truth.w[rows], truth.threshold or 0
    old = truth.data[baseline].to_numpy()[rows]
    if (
        metric == "tpr_at_equal_workload"
    ):  # down the new score, until the baseline's flags are spent
        order = np.argsort(-truth.score[rows])
        ends = np.append(np.diff(truth.score[rows][order]) != 0, True)
        spent, found = (np.append(0, x[order].cumsum()[ends]) for x in (w, w * risk))
        flagged = w * (old > threshold)
        return (np.interp(flagged.sum(), spent, found) - flagged @ risk) / (w @ risk)

    def value(score):
        inside = score.clip(1e-6, 1 - 1e-6)
        if metric == "auc":
            wins = (score[:, None] > score) + (score[:, None] == score) / 2
            return (w * risk) @ wins @ (w * (1 - risk)) / (w @ risk) / (w @ (1 - risk))
        counted, weights = {
            "brier": ((score - risk) ** 2, w),
            "log_loss": (-risk * np.log(inside) - (1 - risk) * np.log(1 - inside), w),
            "net_benefit": ((score > threshold) * (risk - threshold) / (1 - threshold), w),
            "tpr": (score > threshold, w * risk),
            "fpr": (score > threshold, w * (1 - risk)),
        }[metric]
        return np.average(counted, weights=weights)

    return value(truth.score[rows]) - value(old)


def false_changes(review, truth):
    """What is false in page one's comparison with a baseline."""
    groups, found = {x.who: x for x in review.changes.groups}, set()

    def gain(rule, metric):
        sign = -1 if metric in ("brier", "log_loss", "fpr") else 1
        return sign * true_change(truth, truth.rows(rule), metric, review.options.baseline)

    def check(group, changes):
        for x in changes:
            true = gain(group.who, x.metric)
            scales = dict.fromkeys(("brier", "log_loss"), x.baseline)
            scales["net_benefit"] = truth.risk[truth.rows(group.who)].mean()
            is_slight = abs(true) <= review.options.margin * scales.get(x.metric, 1)
            holds = {"better": true > 0, "worse": true < 0, "same": is_slight, "undecided": True}
            found.update([f"{x.verdict} in {x.metric}"] * (not holds[x.verdict]))

    for statement in review.changes.statements:
        match statement:
            case changed.OverallChange(group) | changed.WorseFor(group):
                check(group, group.changes)
            case changed.GroupStanding(_, rules):
                for rule in rules:
                    check(groups[rule], groups[rule].deciding)
            case changed.ErrorsRise(metric, rising):
                rules = (x.who for x in rising)
                found.update(f"more errors in {metric}" for x in rules if gain(x, metric) >= 0)
    return sorted(found)


def falsehoods(review, truth):
    """In page one's statements, and in every confirmed finding of the table."""
    found = [false_statement(x, review, truth) for x in review.page.statements]
    found += [false_finding(x, truth) for x in review.findings if x.confirmed]
    return sorted(set(filter(None, found)))


def names_it(finding, group, claim, truth, overlap=0.6):
    """The subject and the group share most of their patients. For points, either side will do."""
    rows, is_higher = truth.rows(finding.who), finding.is_higher
    if truth.is_points and (rows == group).mean() < 0.5:
        rows, is_higher = ~rows, not is_higher
    if (rows & group).sum() < overlap * (rows | group).sum():
        return False
    if claim == "ranking":
        return finding.kind == "ranking"
    return finding.metric == "oe" and is_higher == (claim == "higher")


def reviewed(situation, run, **options):
    """A review of one cohort of a situation, and its truth."""
    data, arguments = situation.draw(run), situation.arguments | options
    with warnings.catch_warnings(action="ignore"):
        found = ut.review(data.drop(columns="true"), **arguments, seed=run, n_jobs=1)
    return found, Truth(data, arguments.get("threshold"))


def trial(situation, run):
    found, truth = reviewed(situation, run, min_count=0)
    review, is_named = core(found), math.nan
    if situation.planted:
        first = [x for x in review.findings if x.on_page_one][:1]
        failing = [(situation.planted, situation.claim), *filter(None, [situation.also])]
        is_named = any(
            names_it(x, np.asarray(group(truth.data)), claim, truth)
            for x in first
            for group, claim in failing
        )
    false = falsehoods(review, truth)
    return {"false": bool(false), "fault": found.has_fault, "named": is_named, "what": false}


def trials(situation, runs):
    return pd.DataFrame([trial(situation, run) for run in runs])
