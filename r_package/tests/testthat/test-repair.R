sample_path <- system.file("extdata", "repair.json", package = "utree")

test_that("a repair multiplies the odds of its group, and leaves the others' scores as they are", {
  fix <- read_utree(sample_path)
  rows <- data.frame(old = c(0.05, 0.05, 0), sex = c("female", "male", "female"), diabetes = "yes")
  risks <- unname(predict(fix, rows, score = "old"))
  expect_equal(qlogis(risks[1]), qlogis(0.05) + fix$terms[[1]]$log_odds)
  expect_identical(risks[2:3], c(0.05, 0))
  expect_output(print(fix), "1. diabetes = yes and sex = female: odds times 2.")
  expect_length(predict(fix, rows[0, ], score = "old"), 0)
})

test_that("what would be misread is refused", {
  fix <- read_utree(sample_path)
  rows <- data.frame(risk = 5, sex = "male", diabetes = "no")
  expect_error(predict(fix, rows), "must lie between 0 and 1", class = "utree_input_error")
  expect_error(predict(fix, transform(rows, risk = 0.1, sex = 1)), "when the repair was fitted")
  expect_error(predict(fix), "Pass newdata")
})

test_that("a damaged or newer repair is refused", {
  changed <- function(from, to) {
    path <- tempfile(fileext = ".json")
    writeLines(sub(from, to, readLines(sample_path), fixed = TRUE), path)
    read_utree(path)
  }
  expect_error(changed('"format_version": 1', '"format_version": 3'), "from a newer release")
  expect_error(changed('"variable": "sex"', '"variable": "x"'), "damaged repair: term 1")
  expect_error(changed('"slope": 1.0', '"slope": "1"'), "at [$].formula.curve.slope")
})
