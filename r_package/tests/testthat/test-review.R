skip_if(!nzchar(Sys.getenv("UTREE_PYTHON")), "UTREE_PYTHON does not name a Python with utree-py")

ward <- function(n = 4000) {
  set.seed(1)
  data <- data.frame(
    age = round(runif(n, 30, 90)), sex = factor(sample(c("F", "M"), n, TRUE)),
    stage = ordered(sample(c("low", "mid", "high"), n, TRUE), c("low", "mid", "high")),
    frail = runif(n) < 0.3, risk = plogis(rnorm(n, -1.8))
  )
  data$died <- runif(n) < plogis(qlogis(data$risk) + 1.5 * (data$frail & data$sex == "F"))
  attr(data$frail, "label") <- "Frailty"
  data
}

test_that("a review gives data frames, a party, a first page in the user's words, and a report", {
  data <- ward()
  x <- utree_review(
    died ~ . - age, data, risk,
    groups = ~ sex + stage + sex:stage, threshold = 0.2, reference = c(stage = "mid"),
    labels = list(sex = c(F = "women"), died = "death in hospital"), tolerance = c(0.75, 1.3)
  )
  expect_output(print(x), "1. The model under-predicts risk for women with frailty")
  expect_output(print(x), "observed risk of death in hospital")
  expect_true(x$has_fault)
  expect_setequal(strsplit(x$findings$rule[1], " and ")[[1]], c("frail = true", "sex = F"))
  expect_identical(x$findings$cause[1], "group")
  expect_identical(x$findings$events[1], as.integer(sum(data$died[data$frail & data$sex == "F"])))
  expect_named(x$ruled_out, c("share", "lower", "upper"))
  expect_type(x$findings$fault, "logical")
  expect_identical(x$adequacy$group[x$adequacy$variable == "stage"], levels(data$stage))
  expect_equal(x$adequacy$oe[1], sum(data$died) / sum(data$risk))
  expect_false("age" %in% names(x$tree$data))
  expect_true(x$findings$n[1] %in% table(predict(x$tree, data, type = "node")))
  expect_true(confint(x$tree)$confirmed[1])
  path <- utree_report(x, tempfile(fileext = ".html"), model = "Ward score")
  page <- paste(readLines(path, warn = FALSE), collapse = " ")
  expect_match(page, "Review of Ward score.*women with frailty")
})

test_that("Surv() gives the Kaplan-Meier risk of each group", {
  skip_if_not_installed("survival")
  data <- transform(survival::gbsg, risk = plogis(-0.4 + 0.08 * nodes))
  table <- utree_evaluate(
    Surv(rfstime, status) ~ meno, data, "risk",
    horizon = 1096, confounders = ~meno, subset = age > 30
  )
  curves <- survival::survfit(survival::Surv(rfstime, status) ~ meno, data, subset = age > 30)
  observed <- table$estimate[table$variable == "meno" & table$metric == "observed"]
  expect_equal(observed, 1 - summary(curves, times = 1096)$surv, tolerance = 0.02)
})

test_that("Python's errors and warnings arrive as conditions with their codes", {
  data <- ward(600)
  warning <- expect_warning(utree_evaluate(died ~ age, data, risk), class = "utree_warning")
  expect_identical(warning$code, "quartiles")
  error <- expect_error(utree_review(died ~ sex, data, risk, treshold = 1), "Did you mean")
  expect_s3_class(error, "utree_input_error")
  expect_identical(error$code, "input")
})

test_that("without Python, the review says how to get it and trees still grow", {
  before <- options(utree.python = file.path(tempdir(), "no-such-python"))
  on.exit(options(before))
  error <- expect_error(utree_review(died ~ sex, ward(600), risk), "utree_install_python")
  expect_identical(error$code, "no_python")
  expect_s3_class(utree(died ~ sex, ward(600), "risk"), "utree")
})

test_that("a baseline, bare or as values, gives the changes", {
  data <- ward()
  data$new <- plogis(qlogis(data$risk) + 1.5 * (data$frail & data$sex == "F"))
  x <- utree_review(died ~ frail, data, risk, baseline = new, threshold = 0.2)
  expect_true(x$has_worse_group)
  expect_equal(x$changes$difference[1], with(data, mean((died - risk)^2 - (died - new)^2)))
  expect_equal(x$flag_changes$no_longer_flagged[1], with(data, sum(new > 0.2 & risk <= 0.2)))
  expect_false(utree_review(died ~ frail, data, new, baseline = data$risk + 0)$has_worse_group)
})

test_that("bare names, a model and R's rules reach Python, and the review is saved and tidy", {
  data <- transform(ward(), tx = runif(4000) < 0.3)
  fit <- stats::glm(died ~ qlogis(risk), stats::binomial, data)
  limit <- 80
  rules <- list(edge = ~ age > limit | stage %in% c("low", "mid") & sex == "F", "is.na(age)|age<40")
  risk <- 0.5
  expect_error(
    utree_review(died ~ sex, data, "risk", rules = ~ age > risk), "column 'risk' on its right"
  )
  expect_warning(
    x <- utree_review(died ~ sex + frail, data, fit, c(sex, stage), treatment = tx, rules = rules),
    "fitted on these very rows"
  )
  sizes <- with(data, c(sum(age > 80 | stage != "high" & sex == "F"), sum(age < 40)))
  expect_identical(x$adequacy$n[match(c("edge", rules[[2]]), x$adequacy$group)], sizes)
  expect_output(print(summary(x)), "Limits.*these\\s+very\\s+rows|these\\s+very\\s+rows.*Limits")
  expect_identical(c(nobs(x), nrow(x$tree[[1]]$data)), c(4000L, 4000L))
  expect_identical(x$tree$data$died, as.double(data$died))

  again <- read_utree(write_utree(x, tempfile()))
  expect_identical(again$findings, x$findings)
  expect_null(again$tree)
  path <- tempfile(fileext = ".png")
  grDevices::png(path)
  plot(again)
  grDevices::dev.off()
  expect_gt(file.size(path), 5000)
  expect_error(plot(x, "sumary"), "Did you mean 'summary'", class = "utree_input_error")
  skip_if_not_installed("generics")
  expect_identical(generics::tidy(x)$adj.p.value, x$findings$p_adjusted)
  expect_identical(generics::glance(again)$verdict, "wrong_for_groups")
})

test_that("a repair is fitted, applied, saved and validated from R", {
  data <- ward(12000)
  first <- data[1:6000, ]
  later <- data[-(1:6000), ]
  fit <- stats::glm(died ~ qlogis(risk), stats::binomial, ward(500))
  fix <- utree_repair(died ~ sex + frail + stage, first, fit, forbid = stage)
  expect_identical(c(fix$verdict, as.data.frame(fix)$kind[1]), c("better", "group"))
  expect_lt(mean((later$died - predict(fix, later))^2), mean((later$died - later$risk)^2))
  again <- read_utree(write_utree(fix, tempfile()))
  expect_identical(predict(again, later, score = fit), predict(fix, later))
  expect_identical(c(nobs(again), summary(again)$text), c(6000, summary(fix)$text))
  checked <- utree_validate(fix, later, groups = sex)
  expect_identical(checked$changes$group_verdict[1], "better")
  expect_error(utree_validate(fix, first), "was fitted on", class = "utree_input_error")
})

test_that("an evaluation has R's verbs, and an error names R's argument", {
  data <- ward(600)
  x <- utree_evaluate(died ~ sex, data, risk)
  expect_identical(c(nobs(x), nrow(summary(x))), c(600L, 3L))
  expect_identical(class(as.data.frame(x)), "data.frame")
  grDevices::pdf(NULL)
  expect_invisible(plot(x, "auc"))
  grDevices::dev.off()
  refuses <- function(code, text) expect_error(code, text, class = "utree_input_error")
  refuses(utree_evaluate(died ~ sex, data, risk, treatment = tx), "tx")
  refuses(utree_review(died ~ sex, data, risk, covariates = "age"), "The formula gives that")
  data$died[1] <- NA
  said <- tryCatch(utree_evaluate(died ~ sex, data, risk), error = conditionMessage)
  expect_match(said, "drop_missing=TRUE")
  expect_false(grepl("--|time=", said))
  skip_if_not_installed("knitr")
  expect_match(knitr::knit_print(x), "|variable", fixed = TRUE)
})

test_that("a file in the working folder cannot stand in for a module", {
  folder <- tempfile()
  dir.create(folder)
  before <- setwd(folder)
  on.exit(setwd(before))
  for (name in c("utree_py.py", "pandas.py")) writeLines("raise SystemExit(1)", name)
  expect_identical(nobs(utree_evaluate(died ~ sex, ward(300), risk)), 300L)
})

test_that("a rule may be a logical column or have its value first, and ! is refused", {
  data <- transform(ward(), old = age > 70)
  x <- utree_evaluate(died ~ sex, data, risk, rules = list(a = ~old, b = ~ !old, c = ~ 70 < age))
  expect_equal(x$n[match(letters[1:3], x$group)], as.vector(table(data$old))[c(2, 1, 2)])
  expect_error(utree_evaluate(died ~ sex, data, risk, rules = ~ !(age > 70)), "the opposite")
})

test_that("a plan stands for the formula and the arguments, which override it", {
  data <- ward()
  writeLines(con = plan <- tempfile(fileext = ".toml"), c(
    "[analysis]", "threshold = [0.2, 0.1]", "folds = 0", "[columns]", "died.role = 'outcome'",
    "risk.role = 'score'", "sex = {role = 'group', known = true}",
    "frail = {role = 'covariate', known = true}"
  ))
  x <- utree_review(data = data, plan = plan)
  expect_identical(unique(x$thresholds$threshold), c(0.2, 0.1))
  plain <- utree_review(died ~ frail + sex, data, risk, sex, threshold = c(0.2, 0.1))
  expect_identical(x[c("findings", "thresholds")], plain[c("findings", "thresholds")])
  expect_match(utree_review(died ~ age, data, plan = plan)$notices, "in 'covariates'", all = FALSE)
  expect_identical(unique(utree_evaluate(data = data, plan = plan)$variable), c("all", "sex"))
  expect_length(predict(utree_repair(data = data, plan = plan), data), nrow(data))
  expect_error(utree_review(data, plan = plan), "name the table", class = "utree_input_error")
})
