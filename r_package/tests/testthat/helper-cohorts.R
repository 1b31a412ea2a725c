# A cohort whose score is too low where `wrong` holds, and too high elsewhere.
cohort_where <- function(wrong, ...) {
  n <- length(wrong)
  data.frame(
    died = stats::rbinom(n, 1, ifelse(wrong, 0.85, 0.1)), risk = stats::runif(n, 0.3, 0.5), ...,
    check.names = FALSE
  )
}

quick_tree <- function(formula, data, max_depth = 1, n_resamples = 99, ...) {
  utree(formula, data, score = "risk", max_depth = max_depth, n_resamples = n_resamples, ...)
}

# Seven nodes: a split on `side`, and then on `age` in both children.
two_level_tree <- function() {
  set.seed(1)
  data <- expand.grid(side = c("a", "b"), age = c(50, 70), copy = 1:400)
  data$died <- stats::rbinom(1600, 1, 0.5)
  data$risk <- ifelse(data$side == "a", 0.2, 0.9) * ifelse(data$age > 60, 1, 0.5)
  list(data = data, tree = quick_tree(died ~ side + age, data, max_depth = 2))
}

expect_refusal <- function(code, pattern) {
  testthat::expect_error(code, pattern, class = "utree_input_error")
}

printed <- function(...) paste(utils::capture.output(print(...)), collapse = "\n")

# Every piece of text that a plot draws.
drawn_text <- function(tree, ..., inches = 7) {
  grDevices::pdf(NULL, inches, inches)
  on.exit(grDevices::dev.off())
  plot(tree, ...)
  unlist(lapply(grid::grid.grab(warn = 0)$children, function(grob) grob$label), use.names = FALSE)
}
