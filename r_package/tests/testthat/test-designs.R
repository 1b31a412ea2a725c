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
