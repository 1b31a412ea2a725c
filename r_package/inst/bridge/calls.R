# What Python calls. These functions are loaded beside the package's own, and get users' text only
# as values.
# nolint start: object_usage_linter.

# Call one of the functions below, and hand back its conditions instead of printing them.
guarded <- function(name, arguments) {
  warnings <- codes <- character()
  failure <- function(kind) {
    function(error) list(kind, c(as_utf8(conditionMessage(error)), error$code %||% "r"))
  }
  result <- keeping_seed(tryCatch(
    withCallingHandlers(
      list("value", do.call(name, arguments, quote = TRUE, envir = environment(guarded))),
      warning = function(warning) {
        warnings <<- c(warnings, as_utf8(conditionMessage(warning)))
        codes <<- c(codes, warning$code %||% "r")
        invokeRestart("muffleWarning")
      }
    ),
    utree_input_error = failure("input"), error = failure("error")
  ))
  c(result, list(warnings, codes))
}

# Columns come as covariates with `values`, with NaN for missing values and codes from 0.
bridge_frame <- function(columns, names, n) {
  frame_of(names = as.character(unlist(names)), n = n, lapply(columns, function(column) {
    values <- replace(column$values, is.na(column$values), NA)
    switch(column$kind,
      numeric = , date = stored(values, column), boolean = values == 1,
      coded(as.integer(values) + 1L, as.character(unlist(column$levels)), column$kind == "ordered")
    )
  }))
}

bridge_party <- function(json, data = NULL, fitted = NULL) {
  x <- from_json(charToRaw(json))
  if (is.null(data)) return(x)
  tree <- as_plain(x)
  leaf <- leaf_ids(tree, data)
  for (j in seq_along(data)) {
    covariate <- covariate_named(tree, names(data)[j])
    data[[j]] <- stored(suppressWarnings(conform(data[[j]], covariate)), covariate)
  }
  exposed <- list(outcome = fitted[["(response)"]], score = fitted[["(score)"]])
  data <- with_outcome(data, tree$settings, exposed)
  as_party(tree, data, frame_of(c(list(leaf), fitted), c("(fitted)", names(fitted)), nrow(data)))
}

bridge_text <- function(x, style) {
  as_utf8(paste(utils::capture.output(print(x, style = style)), collapse = "\n"))
}

bridge_plot <- function(json, path, format, width, height) {
  x <- from_json(charToRaw(json))
  cairo <- isTRUE(capabilities("cairo"))
  if (format == "svg" && !cairo) refuse("this R has no cairo, so it cannot write SVG. Use PDF.")
  path <- gsub("%", "%%", path, fixed = TRUE)
  before <- grDevices::dev.cur()
  switch(format,
    png = grDevices::png(
      path, width, height, "in",
      res = 150, type = if (cairo) "cairo" else getOption("bitmapType")
    ),
    pdf = (if (cairo) grDevices::cairo_pdf else grDevices::pdf)(path, width, height),
    svg = grDevices::svg(path, width, height)
  )
  on.exit({
    grDevices::dev.off()
    if (before > 1) grDevices::dev.set(before)
  })
  plot(x)
  NULL
}

# Grow a tree from Python's draws. `donors(path, rows, first, count)` gives them column by column.
bridge_fit <- function(data, roles, metric, threshold, control, donors) {
  roles$covariates <- selection_of(as.character(unlist(roles$covariates)))
  if (!is.null(roles$confounders)) roles$confounders <- as.character(unlist(roles$confounders))
  if (is.list(metric)) metric <- do.call(utree_metric, metric)
  control <- do.call(utree_control, control)
  misfits <- double()
  control$shared_draws <- function(null, path, rows, total) {
    chunk <- max(1, min(128, 4e6 %/% length(rows)))
    held <- NULL
    used <- 0
    function() {
      if (used %% chunk == 0) {
        count <- min(chunk, total - used)
        held <<- matrix(donors(path, rows, used, count), ncol = count)
      }
      drawn <- held[, used %% chunk + 1]
      used <<- used + 1
      if (!null$fits(drawn)) misfits <<- union(misfits, path)
      drawn
    }
  }
  tree <- fit_utree(data, roles_of(roles), metric, threshold, control)
  outcome <- tree$fitted[["(pseudo_outcome)"]] %||% tree$fitted[["(response)"]]
  intervals <- if (has_intervals(control$utree)) {
    confint.utree(tree)[c("node", "difference", "lower", "upper")]
  }
  roles$covariates <- selection_of(character())
  table <- list(data = data, roles = roles_of(roles), metric = metric)
  checked <- suppressWarnings(validation_of(as_plain(tree), table, checks_reuse = FALSE))
  tested <- c("reference", "p_value", "p_adjusted", "confirmed")
  validation <- list(
    checked$leaves[c("node", "estimate", "lower", "upper", "standard_error", tested)],
    checked$splits[c("node", "difference", "lower", "upper", tested)]
  )
  cells <- function(table) as.double(c(max(length(table), 1), if (length(table)) t(table)))
  list(
    to_json(tree), tree$fitted[["(fitted)"]], outcome, misfits, cells(intervals),
    lapply(validation, cells)
  )
}

# A utree as its saved document, and any other party as a list of its splits.
bridge_describe <- function(x) {
  if (!inherits(x, "party")) {
    refuse(
      "from_partykit needs a partykit party, but got an R ", class(x)[1], ". Convert it with ",
      "partykit::as.party()."
    )
  }
  if (inherits(x, "utree")) return(c("utree", to_json(x)))
  describe <- function(node) {
    if (is.terminal(node)) return(list(list(id = id_node(node), kids = list())))
    split <- split_node(node)
    column <- x$data[[varid_split(split)]]
    item <- list(
      id = id_node(node), kids = lapply(kids_node(node), id_node),
      variable = as_utf8(names(x$data)[varid_split(split)]),
      classes = as.list(class(column)), levels = spell_out(as_utf8(as.character(levels(column)))),
      breaks = as.list(sprintf("%.17g", breaks_split(split))), index = as.list(index_split(split)),
      closed_right = right_split(split), prob = as.list(split$prob),
      surrogates = length(surrogates_node(node))
    )
    c(list(item), unlist(lapply(kids_node(node), describe), recursive = FALSE))
  }
  c(class(x)[1], json_text(describe(node_party(x))))
}
# nolint end
