# The public surface and some seeded trees, as plain data. released.json holds them as released.

surface_now <- function() {
  exports <- sort(getNamespaceExports("utree"))
  methods <- getNamespaceInfo("utree", "S3methods")
  names <- c(exports, paste(methods[, 1], methods[, 2], sep = "."))
  lapply(stats::setNames(nm = names), function(name) {
    lapply(formals(get(name, asNamespace("utree"))), function(x) paste(deparse(x), collapse = ""))
  })
}

trees_now <- function() {
  set.seed(1)
  data <- utree_simulate(1500, severity = 1)
  data$site <- cut(data$z3 + data$z9, 5, letters[1:5])
  data$z2[data$z10 == 1 & data$z4 > 0] <- NA
  calls <- list(
    defaults = list(),
    permutation = list(null = "permutation", early_stop = FALSE),
    treatment = list(treatment = "treatment", confounders = ~ z1 + z9, clip = 0.9),
    tpr = list(metric = "tpr", threshold = 0.4, treatment = "treatment"),
    npv = list(metric = "npv", threshold = 0.4, min_leaf = 20),
    custom = list(metric = utree_metric(function(y, s) y, function(y, s) s))
  )
  lapply(calls, function(options) {
    set.seed(2)
    fixed <- list(outcome ~ z1 + z2 + z9 + site, data, "score", max_depth = 2, n_resamples = 199)
    found <- summary(suppressWarnings(do.call(utree, c(fixed, options))))
    c(
      sprintf("%s: %.0f, %.6g", found$leaves$rule, found$leaves$n, found$leaves$estimate),
      sprintf("%d %s %.6g", found$tests$node, found$tests$variable, found$tests$p_value)
    )
  })
}
