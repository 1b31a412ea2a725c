# Choosing the covariates and confounders: as named, or every column that may serve.

# A column that seems to be recorded after the score serves only in a role given by name.
select_columns <- function(data, roles, taken, cohort) {
  wanted <- list(covariate = roles$covariates, confounder = roles$confounders %||% roles$covariates)
  named <- Map(named_columns, wanted, names(wanted), MoreArgs = list(data = data, taken = taken))
  dotted <- Map(function(selection, own, role) {
    without <- vapply(selection$without, column_position, 0L, data = data, role = role)
    if (selection$dot) setdiff(which(taken == ""), c(own, without))
  }, wanted, named, names(wanted))

  columns <- reasons <- leaks <- vector("list", length(data))
  for (j in unique(unlist(c(dotted, named)))) {
    x <- plain_column(data[[j]], names(data)[j])
    if (NCOL(x) == 1) x <- x[cohort$rows]
    if (j %in% unlist(dotted)) reasons[j] <- list(reason_to_set_aside(x, names(data)[j], cohort))
    if (is.null(reasons[[j]]) || j %in% unlist(named)) {
      columns[[j]] <- typed(x, names(data)[j], cohort$rows)
    }
  }
  frame <- function(chosen) frame_of(columns[chosen], names(data)[chosen], length(cohort$rows))
  usable <- which(lengths(columns) > 0)
  horizon <- if (length(roles$time)) as_numbers(roles$horizon)
  leaks[usable] <- find_leaks(frame(usable), cohort, horizon)
  for (j in intersect(usable, unlist(dotted))) {
    if (is_leak(leaks[[j]])) {
      reasons[[j]] <- paste("it", leaks[[j]]$what)
    } else if (length(cohort$treatment) && repeats(columns[[j]], cohort$treatment)) {
      reasons[[j]] <- "it gives away the treatment"
    }
  }

  aside <- which(lengths(reasons) > 0)
  used <- Map(function(others, own) c(setdiff(others, aside), own), dotted, named)
  warned <- Filter(function(j) length(leaks[[j]]), unique(unlist(used)))
  list(
    covariates = frame(used$covariate), confounders = frame(used$confounder),
    set_aside = lapply(aside, function(j) list(column = names(data)[j], reason = reasons[[j]])),
    notices = c(
      notice("set_aside", sprintf(
        "column %s was set aside: %s. Name the covariates to choose them yourself.",
        quoted(names(data)[aside]), as.character(reasons[aside])
      )),
      unlist(lapply(warned, function(j) {
        role <- if (j %in% used$covariate) "covariate" else "confounder"
        leak_notice(leaks[[j]], role, names(data)[j])
      }))
    )
  )
}

named_columns <- function(selection, role, data, taken) {
  named <- unique(vapply(selection$named, column_position, 0L, data = data, role = role))
  for (j in named[taken[named] %in% c("outcome", "treatment", "time", "frequency")]) {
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
  named
}
