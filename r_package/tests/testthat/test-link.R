skip_if(!nzchar(Sys.getenv("UTREE_PYTHON")), "UTREE_PYTHON does not name a Python with utree-py")

test_that("a log in one zone is linked to events in another, and the review knows its design", {
  set.seed(1)
  n <- 400
  start <- as.POSIXct("2025-06-01", tz = "UTC") + 3600 * sample(2000, n)
  scores <- data.frame(
    stay = rep(seq_len(n), 2), at = c(start, start + 7200), risk = runif(2 * n),
    ward = factor(sample(c("b", "a"), 2 * n, TRUE), c("b", "a"))
  )
  delay <- 3600 * sample(c(23.5, 24.5, 40), n, TRUE)
  events <- data.frame(stay = seq_len(n), onset = structure(start + delay, tzone = "Europe/London"))
  link <- function(log, ...) {
    utree_link(
      log, events, "stay", "at", "onset", as.difftime(1, units = "days"),
      as_of = as.POSIXct("2026-01-01", tz = "UTC"), leaving = "no_event", ...
    )
  }
  x <- link(rbind(scores, scores[1:5, ]))
  kept <- x$table[order(x$table$stay), ]
  expect_equal(kept[names(scores)], scores[seq_len(n), ], ignore_attr = "row.names")
  expect_equal(kept$outcome, as.integer(delay < 24 * 3600))
  expect_equal(sum(x$flow$n[x$flow$table == "scores"]), 2 * n + 5)
  expect_output(print(x), "400")
  found <- suppressWarnings(utree_review(outcome ~ ward, link(scores, keep = "all"), risk))
  expect_output(print(found), "800 records of 400")
  left <- link(transform(scores, left = at + 1e6), left_at = "left", score = "risk")
  expect_named(left$table, c(names(scores), "outcome"))
  expect_error(link(scores, kep = "all"), "Did you mean 'keep'", class = "utree_input_error")
})
