grown <- function(seed = 1) {
  set.seed(seed)
  data <- utree_simulate(3000, severity = 0.8)
  list(data = data, tree = utree(y0 ~ z2 + z9, data, score = "score", max_depth = 1))
}

reopened <- function(tree, ...) read_utree(write_utree(tree, tempfile()), ...)

test_that("a leaf's figures are those of its held-out rows", {
  tree <- grown()$tree
  new <- utree_simulate(2000, severity = 0.8)
  checked <- utree_validate(tree, new)
  gaps <- tapply(new$y0 - new$score, predict(tree, new, "node"), mean)
  expect_equal(checked$leaves$estimate, as.vector(gaps))
  expect_true(all(checked$leaves$confirmed, checked$splits$confirmed))
  expect_output(print(checked), "validated on 2,000 held-out rows.*Confirmed")
  renamed <- stats::setNames(new, sub("^score$", "risk", names(new)))
  expect_identical(utree_validate(tree, renamed, score = risk)$leaves, checked$leaves)
  expect_error(utree_validate(tree, new, alpha = 0.5), "is fixed", class = "utree_input_error")
  expect_error(utree_validate(tree, renamed), "score", class = "utree_input_error")
})

test_that("the rows that grew a tree confirm nothing, even among others and from a file", {
  own <- grown()
  mixed <- rbind(own$data[1:1500, ], utree_simulate(1500, severity = 0.8))
  expect_warning(checked <- utree_validate(reopened(own$tree), mixed), "of the held-out rows seem")
  expect_false(any(checked$leaves$confirmed, checked$splits$confirmed))
})

test_that("a regrown tree agrees, unless the data or the tree was changed", {
  own <- grown()
  expect_output(print(utree_regrow(reopened(own$tree), own$data)), "agree on 3 nodes")
  expect_true(utree_regrow(nodeprune(own$tree, 1), own$data)$agrees)
  expect_output(print(utree_regrow(own$tree, own$data[-1, ])), "DISAGREE.*not the rows")
  shuffled <- utree_regrow(own$tree, transform(own$data, z2 = rev(z2)))
  expect_match(shuffled$nodes$differs_in[1], "^statistics")
  own$tree$node$info$tests$p_value[] <- 0.001
  own$tree$node$info$tests$p_value[which.max(own$tree$node$info$tests$statistic)] <- 0.9
  expect_match(utree_regrow(own$tree, own$data)$nodes$differs_in[1], "p-values")
})

test_that("a split that hangs on the resamples differs only by chance", {
  set.seed(1)
  data <- utree_simulate(500, severity = 0)
  usual <- function(...) utree(y0 ~ z2, data, score = score, max_depth = 1, n_resamples = 99, ...)
  tree <- usual(alpha = unname(info_node(node_party(usual()))$p.value))
  again <- replicate(12, utree_regrow(tree, data), simplify = FALSE)
  expect_true(all(pluck(again, "agrees", NA)))
  expect_true(any(vapply(again, function(x) x$nodes$by_chance[1], NA)))
})

test_that("every node has its size, its condition and, given rows, the outcome", {
  own <- grown()
  sizes <- function(tree) vapply(nodeids(tree), function(id) nrow(tree[[id]]$data), 0L)
  saved <- reopened(own$tree)
  with_data <- reopened(own$tree, data = own$data)
  expect_identical(sizes(own$tree)[1], 3000L)
  expect_identical(sizes(saved), sizes(own$tree))
  expect_identical(nrow(saved$data) + nrow(saved[[1]][2]$data), 0L)
  expect_identical(with_data[[2]]$data, own$tree[[2]]$data)
  expect_equal(mean(with_data[[2]]$data$y0), info_node(node_party(saved[[2]]))$observed)
  expect_identical(saved[[3]]$node$info$condition, "= 1")
})

test_that("R's own files are named for what they are", {
  path <- tempfile()
  for (compress in list(TRUE, FALSE, "xz", "bzip2")) {
    saveRDS(1, path, compress = compress)
    expect_error(read_utree(path), "Open it with readRDS", class = "utree_input_error")
  }
  save(path, file = path)
  expect_error(read_utree(path), "Open it with load", class = "utree_input_error")
})

test_that("trees and validations are tidy, and columns may be bare", {
  skip_if_not_installed("generics")
  own <- grown()
  checked <- utree_validate(own$tree, utree_simulate(900, severity = 0.8))
  expect_identical(generics::tidy(checked)$conf.low, checked$leaves$lower)
  expect_identical(generics::glance(checked)$nobs, 900L)
  expect_identical(generics::tidy(own$tree)$node, 2:3)
  expect_equal(generics::glance(own$tree)[c("nobs", "depth")], data.frame(nobs = 3000, depth = 1))
  data <- transform(own$data, tx = treatment, ps = 0.5)
  expect_identical(
    pseudo_outcomes(data, outcome, tx, confounders = c(z1, z9), propensity = ps),
    pseudo_outcomes(data, "outcome", "tx", confounders = c("z1", "z9"), propensity = "ps")
  )
  tree <- utree(outcome ~ z9, data, score, tx, confounders = z1, propensity = ps, max_depth = 0)
  expect_identical(tree$info$settings$nuisance$propensity, "ps")
})

test_that("a subset is asked for again, and a bare name passes through a function", {
  data <- transform(utree_simulate(3000, severity = 0.8), half = score / 2)
  tree <- utree(y0 ~ z9, data, "score", subset = z1 > 0)
  expect_true(utree_regrow(tree, data, subset = z1 > 0)$agrees)
  new <- utree_simulate(900)
  expect_warning(utree_validate(tree, new), "grown with subset = z1 > 0")
  checked <- utree_validate(tree, new, score = new$score, subset = z1 > 0)
  expect_identical(nobs(checked), sum(new$z1 > 0))
  wrapper <- function(half) utree(y0 ~ z9, data, half, max_depth = 0)
  expect_identical(wrapper(score)$info$settings$score, "score")
  expect_error(wrapper(typo), "'typo'", class = "utree_input_error")
})
