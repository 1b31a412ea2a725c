skip_if(!nzchar(Sys.getenv("UTREE_PYTHON")), "UTREE_PYTHON does not name a Python with utree-py")

test_that("a monitor names a change, takes R's dates, and can be acknowledged", {
  set.seed(1)
  n <- 20000
  data <- data.frame(
    day = as.Date("2023-01-01") + sample(0:729, n, TRUE), sex = sample(c("F", "M"), n, TRUE),
    age = round(runif(n, 30, 90)), risk = plogis(rnorm(n, -2))
  )
  is_changed <- data$sex == "F" & data$day >= "2024-04-01"
  data$died <- runif(n) < plogis(qlogis(data$risk) + 1.2 * is_changed)
  data$died[data$day > "2024-12-01"] <- NA
  watch <- function(...) {
    utree_monitor(
      died ~ age + sex, data, risk, day, ...,
      start = as.Date("2024-01-01"), matures = as.difftime(30, units = "days")
    )
  }
  x <- watch()
  expect_true(x$has_alarm)
  expect_identical(unname(unlist(x$alarms[1, c("rule", "since")])), c("sex = F", "2024-04"))
  expect_identical(x$periods$n[1], sum(data$day < "2023-02-01"))
  expect_output(print(x), "risk has risen")
  expect_true(file.exists(utree_report(x, tempfile(fileext = ".html"))))
  expect_false(watch(acknowledged = x$alarms$id)$has_alarm)
})
