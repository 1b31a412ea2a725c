gbsg <- transform(survival::gbsg, risk = 0.5, kind = status + (status == 0 & pid %% 9 == 0) * 2)
observed <- function(formula, ...) {
  tree <- suppressWarnings(utree(formula, gbsg, "risk", max_depth = 0, ...))
  info_node(node_party(tree))$observed
}

test_that("Surv() gives Kaplan-Meier and Aalen-Johansen, in each of survival's codings", {
  by <- function(formula) summary(survival::survfit(formula, gbsg), times = 1826)
  km <- 1 - by(survival::Surv(rfstime, status) ~ 1)$surv
  aj <- by(survival::Surv(rfstime, factor(kind)) ~ 1)$pstate[2]
  gbsg$one <- gbsg$risk
  fit <- function(formula, ...) {
    tree <- utree(formula, gbsg, "risk", max_depth = 0, horizon = 1826, confounders = "one", ...)
    info_node(node_party(tree))$observed
  }
  gbsg$plus <- gbsg$status + 1
  gbsg$state <- factor(gbsg$kind, 0:2, c("censored", "relapse", "death"))
  expect_equal(fit(Surv(rfstime, status) ~ age), km)
  expect_equal(fit(survival::Surv(event = plus, time = rfstime) ~ age), km)
  expect_equal(fit(Surv(rfstime, plus == 2) ~ age), km)
  expect_equal(fit(Surv(rfstime, kind) ~ age, competing = 2), aj)
  expect_equal(fit(Surv(rfstime, state) ~ age, event = "relapse"), aj)
  expect_refusal(fit(Surv(rfstime, kind) ~ age), "competing=")
  expect_refusal(fit(Surv(age, rfstime, status) ~ age), "a time and a status")
  expect_refusal(observed(Surv(rfstime, status) ~ age, horizon = 1e4), "past all follow-up")
  expect_refusal(observed(Surv(rfstime, status) ~ age), "without a horizon")
})

test_that("each form of Surv() gives what survfit() gives, or names what is ambiguous", {
  by <- function(formula) summary(survival::survfit(formula, gbsg), times = 1826)
  gbsg$state <- factor(gbsg$kind, 0:2, c("censored", "relapse", "death"))
  gbsg$cause <- factor(c("censored", "cardiac death", "other death")[gbsg$kind + 1])
  gbsg$vital <- factor(gbsg$status, 0:1, c("alive", "dead"))
  gbsg$backwards <- factor(gbsg$status, 1:0, c("dead", "living"))
  gbsg$both <- survival::Surv(gbsg$rfstime, gbsg$status)
  gbsg$states <- survival::Surv(gbsg$rfstime, gbsg$state)
  gbsg$late <- survival::Surv(gbsg$rfstime - 1, gbsg$rfstime, gbsg$status)
  km <- 1 - by(both ~ 1)$surv
  aj <- by(states ~ 1)$pstate[2]
  fit <- function(formula, horizon = 1826, ...) {
    tree <- utree(
      formula, gbsg, "risk", max_depth = 0, horizon = horizon, confounders = "risk", ...
    )
    info_node(node_party(tree))$observed
  }
  expect_warning(expect_equal(fit(Surv(rfstime, state == "relapse") ~ age), km), "as censoring")
  expect_warning(expect_equal(fit(Surv(rfstime, kind == 1) ~ age), km), "all of '0', '2' count")
  expect_equal(fit(Surv(rfstime, kind == 1) ~ age, competing = 2), aj)
  expect_equal(fit(Surv(rfstime, status != 0, type = "right") ~ age), km)
  expect_equal(fit(Surv(rfstime / 2, vital) ~ age, horizon = 913), km)
  expect_equal(fit(Surv(rfstime, kind, type = "mstate") ~ age, event = 1), aj)
  expect_equal(fit(both ~ age), km)
  expect_equal(fit(states ~ age, event = "relapse"), aj)
  expect_equal(fit(Surv(rfstime, backwards) ~ age, event = "dead"), km)
  expect_equal(
    fit(Surv(rfstime, cause) ~ age, event = "cardiac death", competing = "other death"), aj
  )
  expect_refusal(fit(Surv(rfstime, cause) ~ age, event = "cardiac death"), "named as the event")
  expect_refusal(fit(Surv(rfstime, cause) ~ age, event = "other death"), "suggest otherwise")
  expect_refusal(fit(Surv(rfstime, backwards) ~ age), "relevel")
  expect_refusal(fit(Surv(rfstime, state) ~ age), "several kinds of event")
  expect_refusal(fit(Surv(rfstime, status, type = "left") ~ age), "on the right")
  expect_refusal(fit(late ~ age), "on the right")
})

test_that("a dot leaves out what Surv() was computed from, and what came later", {
  data <- transform(survival::rotterdam, risk = stats::plogis(nodes / 5 - 1.5))
  tree <- suppressWarnings(
    utree(Surv(dtime / 365.25, death > 0) ~ ., data, "risk", horizon = 5, max_depth = 0)
  )
  expect_identical(
    setdiff(names(data), all.vars(formula(tree)[[3]])),
    c("pid", "rtime", "recur", "dtime", "death", "risk")
  )
  expect_warning(
    utree(Surv(dtime, death) ~ recur + rtime, data[c(11:16)], "risk", horizon = 1826,
      confounders = "risk", max_depth = 0
    ) |> expect_warning("covariate 'recur' marks the event"),
    "covariate 'rtime' tracks the follow-up time"
  )
})

test_that("a table of counts gives the tree of its patients", {
  gbsg$risk <- 0.2 + gbsg$grade / 10
  cells <- gbsg[c("status", "risk", "meno", "hormon")]
  counts <- stats::aggregate(list(n = gbsg$risk), cells, length)
  fit <- function(data, ...) {
    set.seed(1)
    summary(utree(status ~ ., data, "risk", alpha = 0.9, n_resamples = 99, ...))$leaves
  }
  expect_equal(fit(counts, frequency = n), fit(counts[rep(seq_along(counts$n), counts$n), 1:4]))
  expect_warning(
    utree(status ~ meno, counts, "risk", weights = n, min_leaf = 5), "pass frequency='n'"
  )
  expect_refusal(fit(counts, frequency = n / 2), "whole numbers")
})

test_that("arguments are found in the data, the caller and the formula's environment", {
  formula <- local({
    older <- gbsg$age > 50
    status ~ age
  })
  size <- function(...) summary(utree(formula, gbsg, ..., max_depth = 0))$leaves
  expect_equal(size("risk", subset = older)$n, sum(gbsg$age > 50))
  expect_equal(size(score = risk)$expected, 0.5)
  expect_equal(size(score = risk / 2)$expected, 0.25)
  expect_refusal(size(score = risks), "Did you mean 'risk'")
  older <- gbsg$age > 60
  expect_warning(utree(formula, gbsg, "risk", subset = older, max_depth = 0), "has another")
})

test_that("weights, cluster and subset are evaluated in the data", {
  fit <- function(...) summary(utree(status ~ age, gbsg, "risk", max_depth = 0, ...))$leaves
  right <- stats::weighted.mean(gbsg$status, gbsg$size)
  expect_equal(fit(weights = size)$observed, right)
  expect_equal(fit(weights = "size")$observed, right)
  expect_equal(fit(weights = 10 * size)$observed, right)
  expect_equal(fit(cluster = pid %/% 10)$n_clusters, length(unique(gbsg$pid %/% 10)))
  expect_equal(fit(subset = age > 50)$observed, mean(gbsg$status[gbsg$age > 50]))
  expect_warning(expect_equal(fit(weights = meno)$n, sum(gbsg$meno)), "with a zero 'meno'")
  expect_refusal(fit(weights = -size), "must not be negative")
  expect_refusal(fit(cluster = pids), "Did you mean 'pid'")
  expect_refusal(fit(cluster = pid, null = "permutation"), "exchanges single rows")
})

test_that("copies of a patient give false splits unless they are declared", {
  set.seed(1)
  splits <- replicate(30, {
    data <- data.frame(id = 1:200, x = stats::rnorm(200), s = 0.3, y = stats::rbinom(200, 1, 0.3))
    fit <- function(...) {
      length(utree(y ~ x, data[rep(1:200, 6), ], "s", max_depth = 1, n_resamples = 39, ...)) > 1
    }
    c(suppressWarnings(fit()), fit(cluster = id))
  })
  expect_gt(sum(splits[1, ]), stats::qbinom(0.9995, 30, 0.05))
  expect_lte(sum(splits[2, ]), stats::qbinom(0.9995, 30, 0.05))
})

test_that("the Cox model is that of coxph", {
  rows <- survival::pbc
  x <- utree:::standardised(cbind(rows$age, log(rows$bili), rows$edema))
  weight <- 0.5 + seq_len(nrow(x)) %% 2
  years <- ceiling(rows$time / 365)
  ridge <- survival::ridge
  reference <- survival::coxph(
    survival::Surv(years, rows$status == 2) ~ ridge(x, theta = 1, scale = FALSE),
    weights = weight, ties = "breslow", robust = FALSE
  )
  expect_equal(
    utree:::cox_coefficients(x, years, rows$status == 2, weight), unname(coef(reference)),
    tolerance = 1e-6
  )
})
