grown <- two_level_tree()
data <- grown$data
set.seed(2)
tree <- utree(died ~ . - copy, data, score = "risk", max_depth = 2, n_resamples = 99)

test_that("formula and terms write out the dot, also for a saved tree", {
  expect_identical(deparse(formula(tree)), "died ~ side + age")
  expect_identical(attr(terms(tree), "term.labels"), c("side", "age"))
  path <- tempfile(fileext = ".json")
  write_utree(tree, path)
  expect_identical(deparse(formula(read_utree(path))), "died ~ side + age")
  expect_refusal(update(read_utree(path), max_depth = 1), "Call utree")
})

test_that("update changes the formula, the data or an option, and keeps the rest", {
  expect_identical(summary(update(tree, . ~ . - side))$splits$variable, "age")
  expect_equal(width(update(nodeprune(tree, 1), max_depth = 1)), 2)
  few <- data[1:800, ]
  smaller <- update(tree, data = few)
  expect_equal(info_node(node_party(smaller))$nobs, 800)
  expect_equal(smaller$info$settings$n_resamples, 99)
})

test_that("nodes have a ctree's p.value and nobs", {
  infos <- nodeapply(tree, 1:3, info_node)
  expect_equal(infos[[1]]$p.value, c(side = summary(tree)$splits$p_adjusted[1]))
  expect_equal(unname(vapply(infos, `[[`, 0, "nobs")), c(1600, 800, 400))
  expect_null(infos[[3]]$p.value)
})

test_that("a simpleparty has the tree's estimates and routes every row", {
  simple <- as.simpleparty(tree)
  gap <- with(data[data$side == "a" & data$age == 50, ], mean(died - risk))
  expect_equal(nodeapply(simple, 3, info_node)[[1]]$prediction, gap)
  expect_match(printed(simple), paste(round(gap, 3), "(n = 400)"), fixed = TRUE)
  new <- data.frame(side = c("b", NA), age = c(70L, 50L))
  suppressWarnings(expect_identical(predict(simple, new), predict(tree, new)))
  expect_identical(predict(nodeprune(simple, 2), data), predict(nodeprune(tree, 2), data))
  expect_identical(predict(simple[5], data), predict(tree[5], data))
  expect_silent(drawn_text(simple))
})

test_that("a constparty shows the recorded outcome", {
  constant <- as.constparty(tree)
  rate <- mean(data$died[data$side == "a" & data$age == 50])
  expect_match(printed(constant), "died ~ side + age", fixed = TRUE)
  expect_match(printed(constant), paste(format(round(rate, 3), nsmall = 3), "\\(n = 400"))
  expect_silent(drawn_text(constant))
})

test_that("ip_args hides p-values and ids", {
  inner <- function(...) {
    grep("^\\[1\\]|^p <?=", drawn_text(tree, ip_args = list(...)), value = TRUE)
  }
  expect_match(inner(), "^\\[1\\]  p <=")
  expect_identical(inner(pval = FALSE), "[1]")
  expect_match(inner(id = FALSE), "^p <=")
  expect_length(inner(id = FALSE, pval = FALSE), 0)
})

test_that("partykit's plot method is reached by dispatch", {
  generic <- NULL
  panel <- function(node) {
    generic <<- Find(function(frame) "terminal_panel" %in% ls(frame), sys.frames())$.Generic
  }
  drawn_text(tree, terminal_panel = panel)
  expect_identical(generic, "plot")
})

test_that("the two sides of a split on long levels read differently", {
  long <- strrep("University Teaching Hospital ", 4)
  for (count in c(2, 30)) {
    site <- rep_len(seq_len(count), 1800)
    rows <- cohort_where(site %% 2 == 1, hospital = sprintf("%sSite %02d %s", long, site, long))
    fitted <- quick_tree(died ~ hospital, rows)
    for (horizontal in c(FALSE, TRUE)) {
      text <- paste(drawn_text(fitted, horizontal = horizontal, inches = 5), collapse = " ")
      expect_match(text, "Site 01")
      expect_match(text, "Site 02")
    }
  }
})
