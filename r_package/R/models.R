# A fitted model as the score.

is_model <- function(x) inherits(x, c("glm", "lrm", "coxph"))

# Its risk of the event for each row: for a Cox model, by the horizon. A row that lacks a predictor
# gets NA. Unless the rows are known to be `is_new`, they are checked against the model's own.
model_risks <- function(model, data, horizon, role, is_new = FALSE) {
  needed <- if (inherits(model, "rms")) "rms" else if (inherits(model, "coxph")) "survival"
  if (length(needed) && !requireNamespace(needed, quietly = TRUE)) {
    refuse(role, "= is a model of the package ", needed, ", which is not installed. Install it.")
  }
  require_risk_model(model, horizon, role)
  predictors <- predictors_of(model, nrow(data))
  absent <- setdiff(predictors, names(data))
  if (length(absent)) {
    refuse(
      role, "= is a model that needs ", listing(absent), ", which the data lacks. Add ",
      if (length(absent) > 1) "those columns." else "that column."
    )
  }
  complete <- rep(TRUE, nrow(data))
  for (name in predictors) complete <- complete & stats::complete.cases(data[[name]])
  risk <- rep(NA_real_, nrow(data))
  risk[complete] <- tryCatch(
    predicted_risks(model, data[complete, , drop = FALSE], horizon),
    error = function(error) {
      refuse(
        role, "= is a model that could not predict these rows: ", conditionMessage(error),
        ". Pass its risks as a column instead, if you can get them."
      )
    }
  )
  if (!is_new && was_fitted_on(model, data[complete, , drop = FALSE])) {
    announce(c(apparent_performance = paste0(
      role, "= is a model that seems to have been fitted on these very rows. It will look better ",
      "here than it is, and right on average for every group in its own formula. Use other ",
      "patients."
    )))
  }
  risk
}

# The columns that `n` new rows must have, so that none is taken from the workspace. A short
# variable within a term, such as a spline's knots, is a setting, unless the model's data has it.
predictors_of <- function(model, n) {
  terms <- stats::delete.response(stats::terms(model))
  home <- environment(terms) %||% globalenv()
  own <- tryCatch(names(eval(model$call$data, home)), error = function(error) NULL)
  variables <- c(as.list(attr(terms, "variables"))[-1], model$call$offset)
  columns <- c(own, as.character(Filter(is.name, variables)))
  is_setting <- function(name) {
    found <- get0(name, home)
    !name %in% columns && !is.function(found) && NROW(found) %in% setdiff(1:50, if (n > 1) n)
  }
  Filter(Negate(is_setting), unique(unlist(lapply(variables, all.vars))))
}

require_risk_model <- function(model, horizon, role) {
  has_offset <- "offset" %in% all.names(stats::formula(model)) || length(model$call$offset)
  problem <- if (has_offset && inherits(model, c("rms", "coxph"))) {
    "a model with an offset, which its predict() drops or centres"
  } else if (inherits(model, "lrm")) {
    if (model$non.slopes > 1) "an ordinal model, which gives several risks"
  } else if (inherits(model, "glm")) {
    family <- model$family$family
    if (!family %in% c("binomial", "quasibinomial")) paste("a", family, "glm, which gives no risks")
  } else if (inherits(model, "coxphms")) {
    "a multi-state model, which gives several risks"
  } else if (inherits(model, "cph")) {
    "a cph, whose risks come from rms::survest()"
  } else if (is.null(horizon)) {
    refuse(
      role, "= is a Cox model, whose risk depends on the time. Give Surv(time, status) on the ",
      "left of the formula, and horizon= in the unit of the model's times."
    )
  }
  if (length(problem)) refuse(role, "= is ", problem, ". Pass the risks as a column instead.")
}

predicted_risks <- function(model, data, horizon) {
  if (inherits(model, "lrm")) return(as.vector(predict(model, data, type = "fitted")))
  if (inherits(model, "glm")) return(as.vector(predict(model, data, type = "response")))
  horizon <- as_numbers(horizon)
  hazard <- survival::basehaz(model, centered = TRUE)
  if (horizon > max(hazard$time)) {
    stop(sprintf("its follow-up ends at %g, before horizon=%g", max(hazard$time), horizon))
  }
  early <- hazard[hazard$time <= horizon, ]
  baseline <- max(0, early$hazard)
  strata <- survival::untangle.specials(stats::terms(model), "strata")$vars
  if (length(strata)) {
    scope <- list2env(list(strata = survival::strata), parent = environment(stats::terms(model)))
    parts <- lapply(strata, function(term) eval(str2lang(term), data, scope))
    stratum <- if (length(parts) == 1) parts[[1]] else survival::strata(parts, shortlabel = TRUE)
    by_stratum <- tapply(early$hazard, early$strata, max, default = 0)
    baseline <- by_stratum[match(squeezed(stratum), squeezed(names(by_stratum)))]
    unknown <- unique(as.character(stratum[is.na(baseline)]))
    if (length(unknown)) stop("it has no stratum ", listing(unknown))
  }
  as.vector(-expm1(-baseline * exp(linear_predictor(model, data))))
}

squeezed <- function(text) gsub(" +", "", as.character(text))

linear_predictor <- function(model, data) {
  if (inherits(model, "coxph")) predict(model, data, type = "lp", reference = "sample") else
    predict(model, data)
}

# Whether most of these rows have the linear predictor of a training row, to many digits. That says
# little where few kinds of row are possible, so there the counts of each kind must be the same.
was_fitted_on <- function(model, data) {
  digits <- function(x) round(as.vector(x), 8)
  own <- digits(model$linear.predictors)
  new <- digits(suppressWarnings(linear_predictor(model, data)))
  if (length(own) == length(new) && identical(sort(own), sort(new))) return(TRUE)
  rare <- setdiff(own, own[duplicated(own)])
  length(rare) > length(own) / 2 && length(new) >= 20 && mean(new %in% own) > 0.9
}

# The arguments with each model's risks as a column of the data. The `models` are kept by role.
with_model_scores <- function(data, given, horizon, written) {
  models <- Filter(is_model, given[intersect(c("score", "baseline"), names(given))])
  notices <- NULL
  rows <- if (is.null(given$subset)) seq_len(nrow(data)) else subset_rows(given$subset, data)
  for (role in names(models)) {
    name <- if (is.name(written[[role]])) as.character(written[[role]]) else role
    while (folded(name) %in% folded(names(data))) name <- paste0(name, "_")
    data[[name]] <- NA_real_
    data[[name]][rows] <- withCallingHandlers(
      model_risks(models[[role]], data[rows, , drop = FALSE], horizon, role),
      utree_warning = function(warning) {
        notices <<- c(notices, notice(warning$code, conditionMessage(warning)))
        invokeRestart("muffleWarning")
      }
    )
    given[[role]] <- name
  }
  list(data = data, given = given, models = models, notices = notices)
}

# New rows, and the `name` of their score's column. A model's risks, or values, go in that named.
with_score <- function(data, score, name, horizon) {
  if (is_text(score)) return(list(data = data, name = score))
  if (is_model(score)) score <- model_risks(score, data, horizon, "score", is_new = TRUE)
  column_for(data, score, "score")
  data[[name]] <- score
  list(data = data, name = name)
}
