grown <- two_level_tree()
tree <- grown$tree
data <- grown$data

test_that("prediction is not random, drops no row, and takes any spelling of a column", {
  new <- data.frame(AGE = c(50L, NA, 70L, 70L), side = c("b", "b", NA, "c"))
  before <- .Random.seed
  said <- capture_warnings(nodes <- predict(tree, new, type = "node"))
  expect_match(said, "unseen.*'c'.*1 such row went left", all = FALSE)
  expect_match(said, "'age' is missing in 1 row at node 5", all = FALSE)
  expect_identical(unname(nodes), c(6L, 6L, 4L, 4L))
  expect_identical(.Random.seed, before)
  expect_length(predict(tree, data[0, ]), 0)
  reordered <- transform(data, side = factor(side, c("b", "a")), age = as.integer(age))
  expect_identical(predict(tree, reordered), predict(tree))
  lowest <- data.frame(side = "a", age = -Inf)
  expect_warning(expect_equal(predict(tree, lowest, type = "node")[[1]], 3), "now has '-inf'")
  leaf <- predict(tree, type = "node")
  expect_equal(unname(predict(tree)), stats::ave(data$died - data$risk, leaf))
  expect_equal(predict(tree, type = "relative"), 100 * predict(tree) / mean(data$risk))
})

test_that("prediction refuses a column that is absent or of another type", {
  expect_refusal(predict(tree, data["age"]), "'side' is not in the data")
  expect_refusal(predict(tree, transform(data, age = "old")), "'age' held numbers.*'old' \\(row 1")
  expect_refusal(predict(tree, transform(data, side = 1)), "held the levels 'a', 'b'")
  expect_refusal(predict(tree, new_data = data), "new_data")
})

test_that("pruning renumbers the nodes and the rows' leaves alike", {
  pruned <- nodeprune(tree, 2)
  expect_identical(nodeids(pruned, terminal = TRUE), c(2L, 4L, 5L))
  expect_identical(predict(pruned, type = "node"), predict(pruned, data, type = "node"))
  expect_identical(summary(pruned)$leaves$stop_reason, c("pruned", "max_depth", "max_depth"))
  expect_equal(vapply(data_party(pruned, 1:5), nrow, 0), c(1600, 800, 800, 400, 400))
  expect_identical(nodeprune(tree, c(2, 1, 3)), nodeprune(tree, 1))
  expect_identical(nodeprune(tree, 3), tree)
  expect_match(printed(nodeprune(tree, 1)), "No split is shown: pruned")
  expect_refusal(nodeprune(tree, 8), "from 1 to 7")
})

test_that("a branch keeps its rows and the cohort's reference, and says what it is", {
  branch <- tree[5]
  rows <- data[data$side == "b", ]
  expect_identical(predict(branch, type = "relative"), predict(tree, rows, type = "relative"))
  expect_identical(row.names(data_party(branch, 3)), row.names(rows)[rows$age > 60])
  expect_match(printed(branch), "only to rows with side = b")
  expect_identical(tree[1], tree)
  expect_identical(tree[[5]], branch)
  names(tree) <- LETTERS[1:7]
  expect_identical(names(tree["E"]), c("E", "F", "G"))
})

test_that("nodeapply passes its arguments to every node", {
  sizes <- nodeapply(tree, c(7, 1, 2, 2), function(node, key) info_node(node)[[key]], key = "n")
  expect_identical(sizes, list(`7` = 400, `1` = 1600, `2` = 800, `2` = 800))
  expect_equal(unlist(nodeapply(tree, 1:3, width, by_node = FALSE)), c(`1` = 4, `2` = 2, `3` = 1))
})

test_that("every method works on a root-only tree, with or without rows", {
  root <- quick_tree(died ~ copy, transform(data, died = as.integer(side == "a"), risk = 0.5))
  for (x in list(root, read_utree(write_utree(root, tempfile())))) {
    expect_match(printed(x), "No evidence of differential performance")
    expect_match(printed(x, style = "partykit"), "\\[1\\] root\\s+\\(n = 1,600\\)")
    expect_match(printed(summary(x)), "all rows")
    expect_identical(nrow(summary(x)$splits), 0L)
    expect_identical(unname(predict(x, data[1:2, 0], type = "node")), c(1L, 1L))
    expect_identical(nodeprune(x, 1), x[1])
    for (horizontal in c(TRUE, FALSE)) expect_true("50.0%" %in% drawn_text(x, NULL, horizontal))
  }
  expect_identical(nrow(data_party(root)), 1600L)
})

test_that("both layouts show each leaf's size, observed and expected values, and gap", {
  leaves <- summary(tree)$leaves
  wanted <- c(
    sprintf("%.1f%%", 100 * c(leaves$observed, leaves$expected)),
    sprintf("%+.1f", 100 * leaves$estimate)
  )
  upright <- drawn_text(tree, horizontal = FALSE)
  sideways <- drawn_text(tree, horizontal = TRUE)
  expect_identical(setdiff(c(wanted, "[3]  n = 400", "= 50", "= a"), upright), character())
  expect_identical(setdiff(c(wanted, "400", "side = a"), sideways), character())
  expect_true("Mine" %in% drawn_text(tree, "Mine", tp_args = list(fill = "red")))
  expect_false(any(grepl("Unfairness", drawn_text(tree, ""))))
})

test_that("partykit's print and plot get exact labels, which are never parsed", {
  set.seed(2)
  high <- rep(c(FALSE, TRUE), 100)
  small <- quick_tree(died ~ x, cohort_where(high, x = c(NA, 0.0004 + high[-1])))
  expect_match(printed(small, style = "partykit"), "\\[2\\] x <= 0.0004")
  expect_match(paste(drawn_text(small), collapse = " "), "<= 0.0004")
  coded <- quick_tree(died ~ x, cohort_where(high, x = ifelse(high, "<alpha", ">beta")))
  expect_true("= <alpha" %in% drawn_text(coded))
})
