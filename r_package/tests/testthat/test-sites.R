skip_if(!nzchar(Sys.getenv("UTREE_PYTHON")), "UTREE_PYTHON does not name a Python with utree-py")

hospitals <- function(n = 6000) {
  set.seed(1)
  data <- data.frame(hospital = sample(4, n, TRUE), age = runif(n), risk = plogis(rnorm(n, -1.5)))
  data$died <- runif(n) < plogis(qlogis(data$risk) + (data$hospital == 2))
  data
}

test_that("a review of all sites and a pool of their own reviews agree", {
  data <- hospitals()
  x <- utree_review(died ~ ., data, risk, site = hospital)
  expect_identical(x$sites$site[x$sites$stands_out], "2")
  expect_equal(x$sites$events, as.vector(tapply(data$died, data$hospital, sum)))
  paths <- vapply(split(data, data$hospital), function(part) {
    path <- tempfile(fileext = ".json")
    write_utree(utree_review(died ~ 1, part, risk), path)
    path
  }, "")
  pooled <- utree_pool(paths)
  expect_equal(pooled$heterogeneity, x$heterogeneity, tolerance = 1e-4)
  expect_true(pooled$needs_attention)
  expect_output(print(pooled), "no league")
  expect_true(file.exists(utree_report(pooled, tempfile(fileext = ".html"))))
  expect_error(utree_pool(unname(paths[c(1, 1)])), "given twice", class = "utree_input_error")
})

test_that("a repair gives each site its intercept, and a new one none", {
  data <- hospitals()
  fix <- utree_repair(died ~ age, data, risk, site = hospital, folds = 0)
  new <- data.frame(hospital = c(1, 2, 9), age = 0.5, risk = 0.2)
  expect_warning(risks <- predict(fix, new), "is new to the repair \\('9'\\) in 1 row")
  expect_warning(predict(fix, transform(data, hospital = 9)), "in 6,000 rows")
  expect_equal(unname(qlogis(risks) - qlogis(0.2)), c(0, 1, 0.25), tolerance = 0.2)
})
