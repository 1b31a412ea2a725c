distance <- function(left, weights) {
  abs(sum(weights[left, "a"]) / sum(weights[, "a"]) - sum(weights[left, "b"]) / sum(weights[, "b"]))
}

random_weights <- function(n) {
  cbind(a = stats::rexp(n), b = stats::rexp(n) * (stats::runif(n) < 0.8))
}

test_that("a number's statistic is the largest over every admissible cut and missing side", {
  set.seed(1)
  for (i in 1:40) {
    x <- sample(c(-Inf, 1:5, Inf, if (i %% 2) NA), 30, replace = TRUE)
    weights <- random_weights(30)
    min_leaf <- sample(12, 1)
    sides <- lapply(sort(unique(x)), function(cut) list(x <= cut & !is.na(x), x <= cut | is.na(x)))
    sides <- Filter(function(left) {
      min(sum(left), sum(!left)) >= min_leaf && all(tapply(weights[, "b"], left, sum) > 0)
    }, unlist(sides, recursive = FALSE))
    candidate <- candidate_of(x, node_shares(weights), min_leaf)
    expect_equal(candidate$statistic, max(vapply(sides, distance, 0, weights)))
    chosen <- ifelse(is.na(x), candidate$cut$missing_left, x <= candidate$cut$at)
    expect_equal(distance(chosen, weights), candidate$statistic)
  }
})

test_that("a factor's statistic and cut are the best of all subsets of levels", {
  set.seed(2)
  for (i in 1:20) {
    x <- factor(sample(rep(c(letters[1:5], NA), 6)))
    weights <- cbind(a = stats::rexp(36), b = stats::rexp(36))
    subsets <- expand.grid(rep(list(c(TRUE, FALSE)), 6))
    best <- max(apply(subsets, 1, function(take) distance(take[as.integer(addNA(x))], weights)))
    candidate <- candidate_of(x, node_shares(weights), 1)
    expect_equal(candidate$statistic, best)
    chosen <- ifelse(is.na(x), candidate$cut$missing_left, as.integer(x) %in% candidate$cut$left)
    expect_equal(distance(chosen, weights), best)
  }
})

test_that("the permutation p-value matches the exact one", {
  weights <- cbind(a = c(1, 1, 1, 0, 1, 0, 0, 0, 0, 1), b = 1:10 / 11)
  exact <- mean(utils::combn(10, 4, distance, weights = weights) >= distance(1:4, weights) - 1e-12)
  data <- data.frame(died = weights[, "a"], risk = weights[, "b"], x = 1:10 > 4)
  set.seed(3)
  tree <- quick_tree(died ~ x, data, null = "permutation", min_leaf = 1, n_resamples = 4999)
  expect_lt(abs(summary(tree)$tests$p_value - exact), 4 * sqrt(exact * (1 - exact) / 4999))
})

test_that("the default null holds its level when the noise varies with the covariate", {
  set.seed(4)
  risk <- rep(c(0.02, 0.5), c(540, 60))
  control <- utree_control(alpha = 0.1, n_resamples = 59, max_depth = 1)
  splits <- replicate(150, {
    data <- data.frame(died = stats::rbinom(600, 1, risk), risk, x = risk > 0.1)
    length(utree(died ~ x, data, "risk", control = control)) > 1
  })
  expect_lte(sum(splits), stats::qbinom(0.999, 150, 0.1))
  expect_gte(sum(splits), stats::qbinom(0.001, 150, 0.1))
})

test_that("a stratified draw stays in its stratum, and a foreign donor is noticed", {
  set.seed(5)
  weights <- utree_trafo(c(0, stats::runif(299)), stats::runif(300), "tpr", 0.5)()$estfun
  null <- stratified_null(weights, node_shares(weights))
  donors <- null$draw()
  strata <- c(0, variance_strata(weights[-1, "noise"]))
  expect_equal(c(0, strata[abs(donors[-1])]), strata)
  expect_identical(donors[1], 0L)
  expect_true(null$fits(donors))
  expect_false(null$fits(replace(donors, which.max(strata), match(1, strata))))
})

test_that("strata follow the noise, keep equal values together, and hold 25 rows or more", {
  set.seed(9)
  for (n in c(30, 60, 200, 2000)) {
    noise <- round(stats::rlnorm(n, sdlog = 2), 1)
    strata <- variance_strata(noise)
    expect_gte(min(tabulate(strata)), 25)
    expect_false(is.unsorted(strata[order(noise)]))
    expect_identical(strata, strata[match(noise, noise)])
  }
  expect_gt(max(strata), 10)
})

test_that("each metric's leaf estimate is its textbook value", {
  set.seed(6)
  data <- utree_simulate(600)
  y <- data$y0 == 1
  flag <- data$score > 0.4
  expected <- c(
    tpr = mean(flag[y]), fpr = mean(flag[!y]), precision = mean(y[flag]), npv = mean(!y[!flag]),
    selection_rate = mean(flag)
  )
  for (metric in names(expected)) {
    tree <- utree(y0 ~ z1, data, "score", metric = metric, threshold = 0.4, max_depth = 0)
    expect_equal(summary(tree)$leaves$estimate, expected[[metric]])
  }
  brier <- utree_metric(function(y, s) (y - s)^2, function(y, s) 1)
  tree <- utree(y0 ~ z1, data, "score", metric = brier, max_depth = 0)
  expect_equal(summary(tree)$leaves$estimate, mean((y - data$score)^2))
  expect_refusal(utree(outcome ~ z1, data, "score", "treatment", metric = brier), "not linear")
})

test_that("pseudo-outcomes are those of glm, or of the predictions supplied", {
  set.seed(7)
  data <- transform(utree_simulate(800), ward = sample(letters[1:3], 800, replace = TRUE))
  pi <- stats::fitted(stats::glm(treatment ~ z2 + ward, stats::binomial, data))
  model <- stats::glm(outcome ~ z2 + ward, stats::binomial, data[data$treatment == 0, ])
  mu <- stats::predict(model, data, type = "response")
  formula <- function(pi) unname(mu + (1 - data$treatment) / (1 - pi) * (data$outcome - mu))
  pseudo <- function(...) pseudo_outcomes(data, "outcome", "treatment", ~ z2 + ward, ...)
  expect_equal(pseudo()$pseudo_outcome, formula(pi))
  expect_equal(pseudo(propensity = 0.3, untreated_risk = mu)$pseudo_outcome, formula(0.3))
  expect_warning(clipped <- pseudo(clip = 0.55), "clipped to 0.55", class = "utree_warning")
  expect_equal(clipped$pseudo_outcome, formula(pmin(pi, 0.55)))
  data$ward[which(data$treatment == 0)[1:30]] <- "never treated"
  expect_warning(pseudo(), "separation in the propensity model")
})

test_that("set.seed fixes the result, and stopping early changes no split", {
  set.seed(8)
  data <- utree_simulate(1200, severity = 0.8)
  grow_with <- function(seed, ...) {
    set.seed(seed)
    summary(utree(y0 ~ z2 + z9 + z10, data, "score", n_resamples = 199, ...))
  }
  early <- grow_with(1)
  full <- grow_with(1, early_stop = FALSE)
  expect_identical(grow_with(1), early)
  expect_false(identical(grow_with(2)$tests, early$tests))
  expect_identical(full$splits, early$splits)
  expect_true(all(full$tests$n_draws == 199) && any(early$tests$n_draws < 199))
})
