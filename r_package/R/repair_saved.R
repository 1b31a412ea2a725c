# Reading the formula of a saved repair. Its record and its check are for Python's reports.

# Versions 1 and 2 differ only in the check, so a formula needs no migration.
repair_version <- 2

as_repair <- function(document, source) {
  repair <- tryCatch(
    {
      version_of(document, repair_version, source)
      formula <- repair_schema()(document[["formula"]], "$.formula")
      site <- document[["formula"]][["site"]]
      formula$site <- if (!is.null(site)) saved_text()(site, "$.formula.site")
      check_repair(formula)
    },
    utree_fault = function(found) {
      refuse(
        source, " is a damaged repair: ", conditionMessage(found),
        ". Restore it from a copy, or fit and save the repair again."
      )
    }
  )
  record <- document[["record"]]
  repair$n <- if (is.list(record) && is_number(record[["n"]])) record[["n"]]
  structure(repair, class = "utree_repair")
}

repair_schema <- function() {
  real <- number(-1e150, 1e150)
  record(
    score = saved_text(), covariates = covariates_schema(),
    curve = record(
      intercept = real, slope = real, bends = array_of(record(at = real, change = real)),
      is_points = saved_flag(), low = real, high = real, at_zero = nullable(real),
      at_one = nullable(real)
    ),
    terms = array_of(record(
      steps = array_of(record(split = split_schema(), side = one_of(c("left", "right")))),
      trend = nullable(record(
        variable = saved_text(), low = real, high = real, centre = real,
        per = number(1e-150, 1e150), names_missing = saved_flag()
      )),
      log_odds = number(-700, 700), share = number(0, 1)
    ))
  )
}

check_repair <- function(repair) {
  names <- pluck(repair$covariates, "name")
  if (anyDuplicated(names)) fault("a covariate is listed twice")
  for (covariate in repair$covariates) check_covariate(covariate)
  if (!repair$score %in% names || covariate_named(repair, repair$score)$kind != "numeric") {
    fault("the score is not among the numeric covariates")
  }
  ends <- c(repair$curve$low, repair$curve$high)
  if (!repair$curve$is_points) ends <- c(0, ends, 1)
  if (is.unsorted(ends, strictly = !repair$curve$is_points)) fault("the curve is not valid")
  for (number in seq_along(repair$terms)) {
    term <- repair$terms[[number]]
    if (!all(term_variables(term) %in% names) || !term_fits(term, repair)) {
      fault("term ", number, " is not valid")
    }
  }
  last <- utils::tail(repair$terms, 1)
  if (!is.null(repair$site) && !identical(unlist(lapply(last, term_variables)), repair$site)) {
    fault("the sites' intercepts are not valid")
  }
  repair
}

term_fits <- function(term, repair) {
  trend <- term$trend
  if (is.null(trend)) {
    fits <- function(step) split_fits(step$split, covariate_named(repair, step$split$variable))
    return(length(term$steps) %in% 1:2 && all(vapply(term$steps, fits, NA)))
  }
  own <- covariate_named(repair, trend$variable)
  !length(term$steps) && own$kind == "numeric" && is.null(own$unit) &&
    !is.unsorted(c(trend$low, trend$centre, trend$high))
}
