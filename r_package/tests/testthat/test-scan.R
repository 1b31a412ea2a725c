planted <- function(n = 4000) {
  set.seed(1)
  data <- data.frame(
    age = runif(n, 30, 90), sex = sample(c("female", "male"), n, TRUE), poor = runif(n) < 0.3,
    risk = plogis(rnorm(n, -2))
  )
  data$died <- runif(n) < plogis(qlogis(data$risk) + 2 * (data$poor & data$sex == "female"))
  data
}

test_that("the scan cuts out a conjunction with one test, and the tree saves whole", {
  data <- planted()
  tree <- utree(died ~ age + sex + poor, data, score = "risk", statistic = "scan", max_depth = 2)
  found <- summary(tree)
  expect_setequal(found$splits$variable, c("poor", "sex"))
  expect_identical(found$splits$statistic[1], found$splits$statistic[2])
  expect_true("poor = true and sex = female" %in% tolower(found$tests$candidate))
  expect_identical(unname(predict(tree, data, type = "node")), tree$fitted[["(fitted)"]])
  path <- tempfile()
  write_utree(tree, path)
  expect_identical(summary(read_utree(path))$tests, found$tests)
})

test_that("the scan serves as the criterion of ctree", {
  data <- planted()
  data$sex <- factor(data$sex)
  tree <- ctree(died ~ age + sex + poor, data,
    ytrafo = utree_trafo(data$died, data$risk),
    control = utree_control(statistic = "scan", max_depth = 2)
  )
  expect_true(sum(data$poor & data$sex == "female") %in% table(predict(tree, type = "node")))
})

test_that("recalibration is glm's", {
  data <- planted()
  tree <- utree(died ~ age, data, score = "risk", recalibrate = TRUE, max_depth = 0)
  line <- coef(glm(died ~ qlogis(risk), binomial, data))
  expect_equal(unlist(tree$info$cohort$recalibration), line, ignore_attr = TRUE, tolerance = 1e-6)
  expect_output(print(tree), "recalibrated 'risk'")
})

test_that("confint takes the optimism off, and survives saving and pruning", {
  data <- planted(1500)
  tree <- utree(died ~ age + sex + poor, data, "risk", statistic = "scan", familywise = TRUE)
  found <- confint(tree)[1, ]
  inside <- data$poor & data$sex == "female"
  ratios <- tapply(data$died, inside, sum) / tapply(data$risk, inside, sum)
  expect_equal(found$discovery_difference, unname(diff(ratios)), ignore_attr = TRUE)
  expect_false(is.unsorted(c(0, found$lower, found$difference, diff(ratios) + 1e-9, found$upper)))
  path <- write_utree(tree, tempfile())
  expect_identical(jsonlite::read_json(path)$format_version, 3L)
  expect_equal(confint(read_utree(path)), confint(tree))
  expect_identical(nrow(confint(nodeprune(tree, 1))), 0L)
  expect_refusal(confint(tree, 1), "no subgroup that a test chose")
  expect_refusal(confint(tree, level = 0.9), "0.95 only")
  expect_refusal(confint(update(tree, familywise = FALSE)), "familywise = TRUE")
})
