planted <- function(x, high) {
  set.seed(1)
  data <- data.frame(y = stats::rbinom(length(high), 1, ifelse(high, 0.8, 0.2)), s = 0.3)
  data$x <- x
  data
}
grown <- function(data, ...) utree(y ~ x, data, "s", max_depth = 1, n_resamples = 39, ...)
rules <- function(...) summary(grown(...))$leaves$rule
leaves <- function(tree, x) unname(predict(tree, planted(x, rep(TRUE, length(x))), type = "node"))
labelled <- function(x, labels, ...) {
  structure(x, labels = labels, ..., class = c("haven_labelled", "vctrs_vctr", "double"))
}
k <- rep(1:12, 50)

test_that("a single-precision value is the decimal that was stored", {
  written <- (1:99999) / 1000
  expect_identical(as_written(as_single(written)), written)
  expect_identical(as_written(c(1234567.25, 0.1 + 0.2, NA)), c(1234567.25, 0.1 + 0.2, NA))
  expect_identical(rules(planted(as_single(k / 10), k > 3))[1], "x <= 0.3")
  expect_identical(leaves(grown(planted(k / 10, k > 3)), as_single(c(0.3, 0.4))), 2:3)
})

test_that("a duration means the same in any unit, and its rule says which", {
  tree <- grown(planted(as.difftime(k, units = "hours"), k > 5))
  expect_identical(summary(tree)$leaves$rule[1], "x <= 5 hours")
  expect_identical(leaves(tree, as.difftime(c(300, 301), units = "mins")), 2:3)
  expect_warning(leaves(tree, 5), "taken as days")
})

test_that("a cut learnt on whole days takes the whole day, in the tree's zone", {
  edges <- c("2024-04-07 00:00", "2024-04-07 23:59", "2024-04-08 00:00")
  days <- as.Date("2024-04-02") + k
  expect_identical(leaves(grown(planted(days, k > 5)), as.POSIXct(edges, "Asia/Tokyo")), c(2L, 2:3))
  tree <- grown(planted(as.POSIXct(format(days), "Australia/Sydney"), k > 5))
  expect_identical(summary(tree)$leaves$rule[1], "x <= 2024-04-07 Australia/Sydney")
  expect_identical(leaves(tree, .POSIXct(as.POSIXct(edges, "Australia/Sydney"), "UTC")), c(2L, 2:3))
  expect_identical(leaves(tree, as.Date(edges)), c(2L, 2:3))
})

test_that("haven's labels and missing codes, and bit64's integers, are read as in Python", {
  site <- k %% 4 + 1
  data <- planted(labelled(site, c(North = 1, South = 2, East = 3, West = 4)), site %in% c(1, 3))
  data$y <- labelled(data$y + 0, c(Alive = 0, Dead = 1))
  expect_identical(rules(data, event = "Dead"), c("x in {North, East}", "x in {South, West}"))
  expect_identical(rules(data), rules(data, event = 1))
  age <- labelled(ifelse(k > 9, 999, k), c(Unknown = 999), na_values = 999)
  expect_identical(rules(planted(age, k > 9))[2], "x is missing")

  words <- rbind(c(-1294967296L, -5L, 0L), c(0L, -1L, NA)) # 3e9, -5 and NA
  bits <- readBin(writeBin(as.vector(words), raw(), endian = "little"), 0, 3, endian = "little")
  expect_identical(plain_column(structure(bits, class = "integer64"), "x"), c(3e9, -5, NA))
})

test_that("new data is matched, announced or refused", {
  odd <- k %% 2
  expect_refusal(leaves(grown(planted(odd, odd)), odd + 1), "'2' \\(300 rows\\) is not one of")
  expect_warning(leaves(grown(planted(odd, odd)), c(NA, NA)), "missing in 2 rows")
  tree <- grown(planted(c("F", "M")[odd + 1], odd))
  expect_warning(expect_identical(leaves(tree, c("f", "m")), 2:3), "'f', 'm' matched 'F', 'M'")
  expect_refusal(leaves(tree, c("Female", "Male")), "coded otherwise")
  tree <- grown(planted(factor(odd), odd))
  expect_warning(expect_identical(leaves(tree, c("00", "01")), 2:3), "matched")
  expect_refusal(leaves(tree, 1:2), "coded otherwise")
  expect_warning(leaves(grown(planted(k, k > 5)), k * 100), "Check its unit")
})

test_that("a threshold metric takes points, as a column or as values", {
  data <- planted(k, k > 5)
  points <- rep_len(0:6, 600)
  tpr <- function(...) utree(y ~ x, data, points, metric = "tpr", threshold = 4, max_depth = 0, ...)
  expect_equal(summary(tpr())$leaves$estimate, mean(points[data$y == 1] > 4))
  expect_equal(summary(tpr(inclusive = TRUE))$leaves$estimate, mean(points[data$y == 1] >= 4))
  expect_output(print(tpr()), "mean score 2.99")
  expect_refusal(utree(y ~ x, data, points), "points or ranks")
  expect_warning(grown(transform(data, s = 1 - k / 13)), "lower in patients with the event")
})
