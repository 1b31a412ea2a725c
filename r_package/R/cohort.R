# From a data frame and the roles of its columns to one checked cohort.

# How to read each column that every row must have. Each name is the argument that names it.
role_readers <- list(
  outcome = function(x, name, roles) read_status(x, name, roles$event, roles$competing),
  score = function(x, name, roles) {
    read_score(x, paste("score column", quoted(name)), is_risk = roles$needs_risks)
  },
  treatment = function(x, name, roles) read_binary(x, name, "treatment", roles$treated),
  time = function(x, name, roles) read_times(x, name, roles$horizon),
  cluster = function(x, name, roles) read_clusters(x, name),
  weights = function(x, name, roles) read_weights(x, name),
  frequency = function(x, name, roles) read_frequencies(x, name)
)

read_cohort <- function(data, roles) {
  data <- check_frame(data)
  taken <- taken_columns(data, roles)
  if (!nrow(data)) refuse("the data has no rows. Check the file, or any filter applied to it.")
  required <- list()
  for (role in names(role_readers)) {
    name <- roles[[role]]
    if (is.null(name)) next
    required[[role]] <- role_readers[[role]](column_of(data, name, role), name, roles)
  }
  complete <- complete_rows(required, roles)
  rows <- complete$rows
  n_input <- length(rows) + sum(pluck(complete$dropped, "n", 0))
  cohort <- c(lapply(required, `[`, rows), complete, list(n_input = n_input))
  if (!is.null(roles$time)) {
    cohort$status <- cohort$outcome
    cohort$outcome <- as.double(cohort$status == 1 & cohort$time <= as_numbers(roles$horizon))
  }
  require_variation(cohort, roles)
  cohort$sampling <- sampling_of(cohort)

  chosen <- select_columns(data, roles, taken, cohort)
  c(cohort, chosen[c("covariates", "confounders", "set_aside")], list(
    propensity = read_supplied(data, roles$propensity, "propensity", rows),
    untreated_risk = read_supplied(data, roles$untreated_risk, "untreated_risk", rows),
    notices = c(
      notice("dropped", vapply(cohort$dropped, function(item) {
        paste0(
          "dropped ", counted(item$n, "row"), " with a ", item$cause, " ", quoted(item$column), "."
        )
      }, "")),
      chosen$notices, weighting_notices(cohort, roles),
      if (is.null(roles$cluster)) repeat_notices(data[taken == ""], rows),
      no_competing = if (!is.null(roles$competing) && !any(cohort$status == 2)) {
        paste0(
          "no row of ", quoted(roles$outcome), " has a competing event (", listing(roles$competing),
          "). Check the spelling."
        )
      }
    )
  ))
}

# The role of each column of the data, or "".
taken_columns <- function(data, roles) {
  taken <- character(length(data))
  for (role in c(names(role_readers), "propensity", "untreated_risk")) {
    if (!is_text(roles[[role]])) next
    j <- column_position(data, roles[[role]], role)
    if (taken[j] == "") {
      taken[j] <- role
    } else if (role %in% names(role_readers)) {
      refuse(
        "column ", quoted(roles[[role]]), " is given as both the ", taken[j], " and the ", role,
        ". Name a different column for each."
      )
    }
  }
  replace(taken, names(data) %in% roles$sources & taken == "", "outcome")
}

complete_rows <- function(required, roles) {
  counts <- required$frequency %||% rep(1, length(required$outcome))
  kept <- counts > 0
  dropped <- list()
  drop <- function(rows, role, cause) {
    item <- list(column = roles[[role]], n = sum(counts[rows]), cause = cause)
    dropped <<- c(dropped, list(item))
    kept[rows] <<- FALSE
  }
  for (role in names(required)) {
    lacking <- which(kept & is.na(required[[role]]))
    if (!length(lacking)) next
    if (!roles$drop_missing) {
      refuse(
        role, " column ", quoted(roles[[role]]), " is missing in ", counted(length(lacking), "row"),
        " (first in row ", lacking[1], "). Fill them in, or ask for such rows to be dropped with ",
        "drop_missing=TRUE.",
        if (role == "outcome" && is.null(roles$time)) {
          paste(
            " But keep patients whose follow-up ended early, or the audit will be biased: code",
            "them as no event, and give Surv(time, status) and horizon=."
          )
        }
      )
    }
    drop(lacking, role, "missing")
  }
  if (any(required$weights[kept] == 0)) drop(which(kept & required$weights == 0), "weights", "zero")
  if (!any(kept)) {
    refuse(
      "no row is left: each has a missing value or no weight in ",
      listing(pluck(dropped, "column")),
      ". Check those columns."
    )
  }
  list(rows = rep(which(kept), counts[kept]), dropped = dropped)
}

require_variation <- function(cohort, roles) {
  constant <- function(x) all(x == x[1])
  problem <- function(y) {
    paste0("outcome column ", quoted(roles$outcome), " has ", c("no", "only")[y[1] + 1], " events")
  }
  if (constant(cohort$outcome) && is.null(roles$may_lack_events)) {
    refuse(
      problem(cohort$outcome), " in ", counted(length(cohort$outcome), "row"), ". An audit needs ",
      "rows with and without the event: check the column, and event= if you gave it.",
      if (length(roles$time)) sprintf(" The horizon must be in the unit of %s.", quoted(roles$time))
    )
  }
  if (is.null(cohort$treatment)) return(invisible())
  if (constant(cohort$treatment)) {
    refuse(
      "treatment column ", quoted(roles$treatment), " has one arm only: every row is ",
      c("untreated", "treated")[cohort$treatment[1] + 1], ". Adjustment needs both arms; leave ",
      "the treatment out to audit the observed outcomes."
    )
  }
  untreated <- cohort$outcome[cohort$treatment == 0]
  if (constant(untreated)) {
    refuse(
      problem(untreated), " among the untreated rows, so the risk without treatment cannot be ",
      "estimated. Use more data, or check treated=."
    )
  }
}

# A table of counts gives each of its rows several times.
distinct_rows <- function(names) {
  if (anyDuplicated(names)) make.unique(as.character(names)) else names
}
