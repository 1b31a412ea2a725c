test_that("the adjustment is Bonferroni's, a p-value at alpha splits, and names break ties", {
  set.seed(1)
  x <- rep(0:1, 100)
  data <- cohort_where(x == 1, a = x, b = x)
  for (formula in c(died ~ a + b, died ~ b + a)) {
    splits <- summary(quick_tree(formula, data, n_resamples = 39))$splits
    expect_identical(splits$variable, "a")
    expect_equal(splits$p_adjusted, 0.05)
  }
  expect_refusal(quick_tree(died ~ a + b, data, n_resamples = 38), "Use at least 39")
})

test_that("tied p-values just above alpha do not split", {
  x <- rep(0:1, 100)
  data <- data.frame(died = x, risk = 0.5, a = x + 1:200 / 1000, b = x + 1:200 / 1000)
  control <- utree_control(n_resamples = 78, null = "permutation")
  control$shared_draws <- function(...) {
    count <- 0
    function() if ((count <<- count + 1) == 1) 1:200 else sample.int(200)
  }
  set.seed(2)
  result <- summary(utree(died ~ a + b, data, "risk", control = control))
  expect_equal(result$tests$p_adjusted, c(4, 4) / 79)
  expect_identical(result$leaves$stop_reason, "not_significant")
})

test_that("leaves keep their size, and every leaf says why it stopped", {
  set.seed(3)
  data <- cohort_where(1:400 <= 30, x = 1:400 / 7, same = 1, empty = NA)
  leaves <- summary(quick_tree(died ~ x, data, min_leaf = 60))$leaves
  expect_gte(min(leaves$n), 60)
  expect_identical(leaves$stop_reason, c("max_depth", "max_depth"))
  reason <- function(...) {
    expect_warning(tree <- quick_tree(data = data, ...), "nothing was tested")
    summary(tree)$leaves$stop_reason
  }
  expect_identical(reason(died ~ x, min_leaf = 201), "too_small")
  expect_identical(reason(died ~ same + empty), "no_cut")
  nothing <- utree_metric(function(y, s) 0, function(y, s) 1)
  expect_identical(reason(died ~ x, metric = nothing), "no_weight")
})

test_that("every kind of column splits at its cut, and is labelled in its own terms", {
  set.seed(4)
  high <- rep(c(FALSE, TRUE), 100)
  columns <- list(
    "x <= 0.0004" = 0.0004 + high, "x <= -inf" = ifelse(high, 3, -Inf), "x = 0" = high + 0L,
    "x <= 2024-02-29" = as.Date("2024-02-29") + high, "x = false" = high,
    "x <= 2024-01-01 13:30:00 Asia/Tokyo" = as.POSIXct("2024-01-01 13:30", "Asia/Tokyo") + high,
    "x = B" = ifelse(high, "a", "B"), "x = 100000" = factor(1e5 * (1 + high)),
    "x <= mid" = ordered(ifelse(high, "top", "mid"), c("low", "mid", "top")),
    "x is not missing" = ifelse(high, NA, c(-Inf, 0, Inf)),
    "x is not missing" = ifelse(high, NA, c(0, 0, 1)),
    "x is not missing" = ifelse(high, NA, "only"), "x is not missing" = ifelse(high, NA, TRUE),
    "x is not missing" = ordered(ifelse(high, NA, 1), 1:3)
  )
  for (k in seq_along(columns)) {
    data <- cohort_where(high, x = columns[[k]])
    tree <- quick_tree(died ~ x, data)
    rules <- summary(tree)$leaves$rule
    expect_identical(rules[1], names(columns)[k])
    if (anyNA(data$x)) expect_identical(rules[2], "x is missing")
    expect_identical(unname(predict(tree, type = "node")), 2L + high)
    expect_identical(predict(tree, data), predict(tree))
    if (!any(data$x %in% -Inf)) expect_equal(fitted_node(tree$node, tree$data), 2 + high)
  }
})

test_that("a factor with 100 rare levels is split into the right sets", {
  level <- rep(1:100, 8)
  data <- data.frame(died = level %% 2, risk = 0.5, x = factor(level))
  set.seed(5)
  expect_equal(unname(predict(quick_tree(died ~ x, data), type = "node")), 3 - data$died)
})

test_that("the criterion grows the same tree inside ctree", {
  data <- two_level_tree()$data
  control <- utree_control(max_depth = 2, n_resamples = 99)
  trafo <- utree_trafo(data$died, data$risk)
  set.seed(6)
  ours <- utree(died ~ side + age, data, "risk", control = control)
  set.seed(6)
  theirs <- ctree(died ~ side + age, data, ytrafo = trafo, control = control)
  expect_equal(predict(theirs, type = "node"), predict(ours, type = "node"), ignore_attr = TRUE)
  expect_equal(info_node(node_party(theirs))$tests, info_node(node_party(ours))$tests)
  expect_refusal(ctree(died ~ side, data, control = control), "utree_trafo")
  expect_refusal(
    ctree(died ~ side, data, weights = rep(2L, 1600), ytrafo = trafo, control = control), "weights"
  )
})
