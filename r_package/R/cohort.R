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
  weights = function(x, name, roles) read_weights(x, name)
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
  cohort <- c(lapply(required, `[`, rows), complete, list(n_input = nrow(data)))
  if (!is.null(roles$time)) {
    cohort$status <- cohort$outcome
    cohort$outcome <- as.double(cohort$status == 1 & cohort$time <= as_numbers(roles$horizon))
  }
  require_variation(cohort, roles)
  cohort$sampling <- sampling_of(cohort)

  covariates <- read_covariates(data, roles$covariates, "covariate", taken, cohort)
  confounders <- if (is.null(roles$confounders)) covariates else
    read_covariates(data, roles$confounders, "confounder", taken, cohort)
  set_aside <- unique(c(covariates$set_aside, confounders$set_aside))
  telling <- vapply(covariates$frame, gives_away, NA, cohort$outcome)
  c(cohort, list(
    covariates = covariates$frame, confounders = confounders$frame, set_aside = set_aside,
    propensity = read_supplied(data, roles$propensity, "propensity", rows),
    untreated_risk = read_supplied(data, roles$untreated_risk, "untreated_risk", rows),
    notices = c(
      notice("dropped", vapply(cohort$dropped, function(item) {
        paste0(
          "dropped ", counted(item$n, "row"), " with a ", item$cause, " ", quoted(item$column), "."
        )
      }, "")),
      notice("set_aside", sprintf(
        "column %s was set aside: %s. Name the covariates to choose them yourself.",
        quoted(pluck(set_aside, "column")), pluck(set_aside, "reason")
      )),
      notice("gives_away", sprintf(paste(
        "covariate %s gives away the outcome, so a split on it says nothing about the model.",
        "Use only what is known when the score is given."
      ), quoted(names(covariates$frame)[telling]))),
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
  taken
}

complete_rows <- function(required, roles) {
  kept <- rep(TRUE, length(required$outcome))
  dropped <- list()
  drop <- function(rows, role, cause) {
    item <- list(column = roles[[role]], n = as.double(length(rows)), cause = cause)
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
  list(rows = which(kept), dropped = dropped)
}

require_variation <- function(cohort, roles) {
  constant <- function(x) all(x == x[1])
  problem <- function(y) {
    paste0("outcome column ", quoted(roles$outcome), " has ", c("no", "only")[y[1] + 1], " events")
  }
  if (constant(cohort$outcome)) {
    refuse(
      problem(cohort$outcome), " in ", counted(length(cohort$outcome), "row"), ". An audit needs ",
      "rows with and without the event: check the column, and event= if you gave it."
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

# Named columns are used as they are; those that come from a dot are screened first.
read_covariates <- function(data, selection, role, taken, cohort) {
  positions <- function(names) vapply(names, column_position, 0L, data = data, role = role)
  named <- unique(positions(selection$named))
  for (j in named[taken[named] %in% c("outcome", "treatment", "time")]) {
    refuse(
      "the ", taken[j], " column ", quoted(names(data)[j]), " is among the ", role, "s, where it ",
      "would produce a false finding. Remove it from the ", role, "s."
    )
  }
  for (j in named[taken[named] == "cluster" & role == "covariate"]) {
    refuse(
      "the cluster column ", quoted(names(data)[j]), " is among the covariates, but one cluster ",
      "cannot be told from chance. Use what describes the clusters, or leave cluster= out to ",
      "compare these very ones."
    )
  }
  without <- positions(selection$without)
  others <- if (selection$dot) setdiff(which(taken == ""), c(named, without))
  columns <- set_aside <- list()
  used <- character()
  for (j in c(others, named)) {
    name <- names(data)[j]
    x <- plain_column(data[[j]], name)
    if (NCOL(x) == 1) x <- x[cohort$rows]
    reason <- if (j %in% others) reason_to_set_aside(x, name, cohort)
    if (is.null(reason)) {
      columns <- c(columns, list(typed(x, name, cohort$rows)))
      used <- c(used, name)
    } else {
      set_aside <- c(set_aside, list(list(column = name, reason = reason)))
    }
  }
  list(frame = frame_of(columns, used, length(cohort$rows)), set_aside = set_aside)
}
