skip_if_not_installed("survival")

breast <- function(name) {
  data <- getExportedValue("survival", name)
  if (name == "gbsg") return(data[c("age", "meno", "nodes", "hormon", "rfstime", "status")])
  transform(data, rfstime = pmin(data$rtime, data$dtime), status = pmax(data$recur, data$death))
}

scores <- function(tree) unname(tree$fitted[["(score)"]])

codes_of <- function(tree) tree$info$cohort$notice_codes

test_that("a glm or an lrm gives its risks, with a notice only on the rows that it was fitted on", {
  old <- utree_simulate(600)
  new <- utree_simulate(500)
  models <- list(stats::glm(y0 ~ z1 + z2, stats::binomial, old))
  if (requireNamespace("rms", quietly = TRUE)) models$lrm <- rms::lrm(y0 ~ z1 + z2, old)
  for (fit in models) {
    tree <- utree(y0 ~ z9, new, score = fit, max_depth = 0)
    expect_equal(scores(tree), unname(predict(models[[1]], new, "response")), tolerance = 1e-4)
    expect_identical(tree$info$settings$score, "fit")
    expect_false("apparent_performance" %in% codes_of(tree))
    expect_warning(utree(y0 ~ z9, old, fit, max_depth = 0), "fitted on these very rows")
    expect_warning(utree(y0 ~ z9, old, fit, subset = 1:200, max_depth = 0), "these very rows")
    expect_identical(nobs(utree_validate(tree, utree_simulate(300))), 300L)
  }
})

test_that("a model of a few kinds of patient is not taken to be fitted on other such patients", {
  old <- utree_simulate(600)
  fit <- stats::glm(y0 ~ z9 + z10, stats::binomial, old)
  expect_silent(utree(y0 ~ z2, utree_simulate(600), fit, max_depth = 0))
  expect_warning(utree(y0 ~ z2, old, fit, max_depth = 0), "these very rows")
})

test_that("a Cox model gives survfit's risk by the horizon, also in strata", {
  old <- breast("rotterdam")
  new <- breast("gbsg")
  strata <- survival::strata
  for (right in list(~ age + log(nodes + 1), ~ age + strata(meno), ~ age + strata(meno, hormon))) {
    fit <- survival::coxph(stats::update(survival::Surv(rfstime, status) ~ ., right), old)
    tree <- suppressWarnings(
      utree(Surv(rfstime, status) ~ age, new, fit, horizon = 1826, max_depth = 0)
    )
    curves <- summary(survival::survfit(fit, new[1:40, ], se.fit = FALSE), 1826)
    expect_equal(scores(tree)[1:40], 1 - as.vector(curves$surv))
  }
  expect_warning(
    utree(Surv(rfstime, status) ~ age, old, fit, horizon = 1826, max_depth = 0), "these very rows"
  )
})

test_that("a model that gives no risk for these rows is refused by the name of its argument", {
  new <- breast("gbsg")
  cox <- survival::coxph(survival::Surv(rfstime, status) ~ age + nodes, breast("rotterdam"))
  refuses <- function(code, text) expect_error(code, text, class = "utree_input_error")
  refuses(utree(status ~ age, new, cox), "score= is a Cox model.*horizon=")
  refuses(utree(Surv(rfstime, status) ~ age, new, cox, horizon = 9e4), "follow-up ends at")
  refuses(utree(Surv(rfstime, status) ~ age, new[-3], cox, horizon = 900), "needs 'nodes'")
  refuses(utree(status ~ age, new, stats::glm(nodes ~ age, stats::poisson, new)), "poisson glm")
  refuses(utree(status ~ age, new, stats::lm(status ~ age, new)), "score")
  new$nodes[5] <- NA
  refuses(utree(Surv(rfstime, status) ~ age, new, cox, horizon = 900), "missing in 1 row")
})

test_that("no offset is lost, and no predictor comes from the workspace", {
  old <- utree_simulate(600)
  new <- utree_simulate(600)
  refuses <- function(fit, text, data = new) {
    expect_error(utree(y0 ~ z9, data, fit, max_depth = 0), text, class = "utree_input_error")
  }
  knots <- c(-1, 1)
  fit <- stats::glm(y0 ~ splines::ns(z1, knots = knots) + I(z2 * z3) + offset(z4), "binomial", old)
  expect_equal(scores(utree(y0 ~ z9, new, fit, max_depth = 0)), c(predict(fit, new, "response")),
    ignore_attr = TRUE
  )
  for (z3 in list(5, rnorm(500), rnorm(600))) refuses(fit, "needs 'z3'", new[names(new) != "z3"])
  refuses(stats::glm(y0 ~ z1, "binomial", old, offset = old$z4), "needs 'old'")
  refuses(survival::coxph(survival::Surv(exp(z2), y0) ~ z1 + offset(z4), old), "an offset")
  refuses(stats::lm(y0 ~ z1, old), "cannot be of class 'lm'")
  skip_if_not_installed("rms")
  refuses(rms::lrm(y0 ~ z1 + offset(z4), old), "an offset")
})
