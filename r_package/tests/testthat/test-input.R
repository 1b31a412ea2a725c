set.seed(1)
data <- cohort_where(
  rep(c(FALSE, TRUE), 150),
  age = rep(c(50, 51, 70, 71), 75), treated = stats::rbinom(300, 1, 0.3)
)
fit <- function(data, ..., formula = died ~ age) quick_tree(formula, data, max_depth = 0, ...)
changed <- function(...) fit(transform(data, ...))

test_that("mistakes name the column, the cause and the remedy", {
  expect_refusal(fit(data, formula = died ~ agee), "'agee' is not in the data. Did you mean 'age'")
  expect_refusal(fit(cbind(data, age = 1)), "duplicate column names: 'age'. Rename")
  expect_refusal(changed(risk = c(0.1, 87.5)), "'risk' .* reaches 87.5 \\(row 2\\).*divide by 100")
  expect_refusal(changed(risk = -1), "log odds")
  expect_refusal(changed(risk = "high"), "'risk' must hold numbers, but has 'high'")
  expect_refusal(changed(died = 0), "'died' has no events in 300 rows")
  expect_refusal(changed(died = 1:3), "must have two values, but has 3")
  expect_refusal(changed(age = c("1", "2", "<0.01")), "mostly numbers.*'<0.01' \\(first in row 3")
  expect_refusal(changed(age = c("0.5", "<0.01", "<0.01")), "also has '<0.01'")
  expect_refusal(changed(age = c("1.5", "2")), "numbers stored as text")
  expect_refusal(changed(age = 1i), "unsupported type")
  expect_refusal(fit(transform(data, treated = 1), treatment = "treated"), "one arm only")
  expect_refusal(fit(data, metric = "tpr"), "needs a threshold")
  expect_refusal(fit(data, metric = "tpr", threshold = 0.9), "flags nobody.*'risk' runs from")
  expect_refusal(fit(data, metric = "precison"), "Did you mean 'precision'")
  expect_refusal(fit(data, formula = died ~ age + died), "outcome column 'died' is among the cov")
  expect_refusal(fit(data, formula = died ~ log(age)), "'log\\(age\\)'. Add that to the data")
  expect_refusal(fit(data, formula = died ~ 1), "no covariates")
  expect_refusal(fit(data, clip = 0.9), "no effect without a treatment")
  expect_refusal(fit(data, treatment = "treated", propensity = 1), "weight would be infinite")
  expect_refusal(fit(data, treatment = "treated", propensity = 1:2 / 3), "has 2 values")
  expect_refusal(fit(data, minleaf = 3), "Did you mean 'min_leaf'")
  expect_refusal(fit(data, control = utree_control()), "holds all the options")
  expect_refusal(fit(data[0, ]), "no rows")
  expect_refusal(fit(as.matrix(data)), "must be a data frame")
})

test_that("limits are refused before any work", {
  expect_refusal(utree_control(n_resamples = 1e6 + 1), "from 1 to 1,000,000")
  expect_refusal(utree_control(max_depth = 51), "from 0 to 50")
  expect_refusal(utree(died ~ age, data, "risk", alpha = 1e-9), "the limit is 1,000,000")
  many <- data.frame(died = 0:1, risk = 0.5, age = factor(1:10002))
  expect_refusal(fit(many), "10,002 levels, and the limit is 10,000")
})

test_that("yes/no and true/false are understood, and any other pair must be named", {
  observed <- function(values, ...) {
    summary(fit(transform(data, died = values[died + 1]), ...))$leaves$observed
  }
  for (values in list(c(FALSE, TRUE), c("No", " YES"), factor(c("false", "True")), c("0", "1"))) {
    expect_equal(observed(values), mean(data$died))
  }
  expect_refusal(observed(1:2), "holds '1', '2'.*event=")
  expect_equal(observed(1:2, event = 2), mean(data$died))
  expect_equal(observed(c("Alive", "Dead"), event = "alive"), 1 - mean(data$died))
  expect_refusal(observed(c("Alive", "Dead"), event = "died"), "not a value of outcome column")
  arms <- transform(data, treated = c("SK", "tPA")[treated + 1])
  expect_refusal(fit(arms, treatment = "treated"), "treated=")
  named <- fit(arms, treatment = "treated", treated = "tPA")
  expect_equal(summary(named)$overlap$n_treated, sum(data$treated))
})

test_that("incomplete rows are dropped only on request, and then counted", {
  data$risk[c(4, 9)] <- NA
  expect_refusal(fit(data), "missing in 2 rows \\(first in row 4\\).*drop_missing=TRUE")
  expect_warning(tree <- fit(data, drop_missing = TRUE), "dropped 2 rows", class = "utree_warning")
  expect_match(printed(read_utree(write_utree(tree, tempfile()))), "298 rows \\(2 dropped\\)")
  expect_identical(names(predict(tree)), row.names(data)[-c(4, 9)])
})

test_that("a dot leaves out other roles, and announces what it sets aside", {
  data <- transform(data, patient_id = 1:300, status = c("alive", "dead")[died + 1], spare = 1)
  notices <- capture_warnings(tree <- fit(data, formula = died ~ . - spare))
  expect_identical(names(tree$data), c("age", "treated", "died", "risk"))
  expect_match(notices[1], "'patient_id' was set aside: it looks like an identifier")
  expect_match(notices[2], "'status' was set aside: it gives away the outcome")
})
