# Outcomes, treatments and probabilities as checked numbers, and the names in a formula.

# 0 and 1 from 0/1, true/false or yes/no, or from any pair when `positive` names the 1.
read_binary <- function(x, name, role, positive) {
  subject <- paste(role, "column", quoted(name))
  option <- c(outcome = "event", treatment = "treated")[[role]]
  if (content(x) == "another type") {
    refuse(subject, " holds ", class(x)[1], " objects. Recode it as 0 and 1.")
  }
  meaning <- function(text) {
    text <- folded(text)
    ifelse(text %in% names(truth), as.character(truth[text]), text)
  }
  codes <- attr(x, "codes") # a labelled column may be read by its codes as well
  by_code <- !is.null(codes) && all(meaning(positive %||% as_labels(codes)) %in% as_labels(codes))
  if (by_code && (!is.null(positive) || all(codes %in% 0:1))) x <- codes[x]
  labels <- as_labels(x)
  present <- sort(unique(labels), method = "radix")
  distinct <- unique(meaning(present))
  if (length(distinct) > 2) {
    refuse(
      subject, " must have two values, but has ", with_commas(length(distinct)), ": ",
      listing(present), ". Recode it as 0 and 1, or keep only the rows of the two values to ",
      "compare.", if (role == "outcome") " With Surv(), name any competing events with competing=."
    )
  }
  if (is.null(positive) && !all(distinct %in% c("0", "1"))) {
    refuse(
      subject, " holds ", listing(present), ", and it is not certain which means ",
      if (role == "outcome") "the event" else "treatment", ". Name that value with ", option,
      "=, or recode the column as 0 and 1."
    )
  }
  if (!is.null(positive) && length(distinct) == 2 && !meaning(positive) %in% distinct) {
    refuse(
      option, "=", quoted(positive), " is not a value of ", subject, ", which holds ",
      listing(present), ". Name one of those."
    )
  }
  as.double(meaning(present) == meaning(positive %||% "1"))[match(labels, present)]
}

# 1 for the event, 2 for a competing event, and 0 for neither.
read_status <- function(x, name, event, competing) {
  if (is.null(competing)) return(read_binary(x, name, "outcome", event))
  if (folded(event %||% "1") %in% folded(competing)) {
    refuse(
      quoted(event %||% "1"), " is both the event and a competing event in ", quoted(name),
      ". Name the event with event=, and only the other kinds with competing=."
    )
  }
  others <- !folded(as_labels(x)) %in% folded(competing)
  replace(rep(2, length(x)), others, read_binary(x[others], name, "outcome", event))
}

read_times <- function(x, name, horizon) {
  subject <- paste("time column", quoted(name))
  if (content(x) == "dates") {
    refuse(subject, " holds dates. Subtract the date on which the score was given.")
  }
  if (inherits(horizon, "difftime") && !inherits(x, "difftime")) {
    refuse(
      "the horizon is a duration, but ", subject, " holds plain numbers, whose unit is not known. ",
      "Give the horizon as a number in that unit."
    )
  }
  not_negative(x, subject, "Count time from when the score was given.")
}

read_weights <- function(x, name) {
  subject <- paste("weights column", quoted(name))
  x <- not_negative(x, subject, "A weight is the number of people that a row stands for.")
  if (anyNA(x)) {
    refuse(
      subject, " is missing in ", counted(sum(is.na(x)), "row"), " (first in row ",
      which(is.na(x))[1], "). Give every row a weight; 0 leaves it out."
    )
  }
  x
}

read_frequencies <- function(x, name) {
  subject <- paste("frequency column", quoted(name))
  meaning <- "Give the number of patients in each row."
  x <- not_negative(x, subject, meaning)
  for (i in which(is.na(x) | x %% 1 != 0)) {
    refuse(
      subject, " must hold whole numbers, but is ", if (is.na(x[i])) "missing" else x[i],
      " in row ", i, ". ", meaning, " For sampling weights, use weights=."
    )
  }
  if (sum(x) == 0 || sum(x) > limits$counted) {
    refuse(
      subject, " adds up to ", with_commas(sum(x)), " patients, but there must be from 1 to ",
      with_commas(limits$counted), ". Check the column, or audit a part of the table."
    )
  }
  x
}

# Numbered as they first appear, so that the way they are written does not matter.
read_clusters <- function(x, name) {
  if (content(x) == "another type") {
    refuse("cluster column ", quoted(name), " must hold numbers or text. Convert it.")
  }
  keys <- replace(attr(x, "exact") %||% as.vector(x), is.na(x), NA)
  match(keys, unique(keys[!is.na(keys)]))
}

not_negative <- function(x, subject, remedy) {
  x <- read_numbers(x, subject)
  for (i in which(x < 0)) {
    refuse(subject, sprintf(" must not be negative, but is %g in row %d. ", x[i], i), remedy)
  }
  x
}

check_horizon <- function(value, name) {
  ok <- is_number(unclass(value)) && !inherits(value, c("Date", "POSIXt")) && value > 0
  must_be(ok, value, name, "above 0, in the unit of the times")
}

read_numbers <- function(x, subject, rows = seq_along(x)) {
  held <- content(x)
  if (NCOL(x) > 1) {
    refuse(subject, " has several numbers in each row. Take the column of the event.")
  }
  if (held %in% c("dates", "another type")) {
    refuse(subject, " must hold numbers, but has ", class(x)[1], ". Name another column.")
  }
  if (is.numeric(attr(x, "codes"))) x <- attr(x, "codes")[x]
  if (is.character(x) || is.factor(x)) {
    labels <- as_labels(x)
    x <- parse_numbers(labels)
    bad <- which(is.na(x) & !is.na(labels))
    if (length(bad)) {
      refuse(
        subject, " must hold numbers, but has ", quoted(labels[bad[1]]), " (row ", rows[bad[1]],
        "). Replace such entries by numbers."
      )
    }
  }
  x <- as_numbers(x)
  for (i in which(abs(x) > 1e50)) {
    refuse(
      subject, sprintf(" must be finite, but is %g in row %d", x[i], rows[i]),
      ". Replace such entries, or make them NA."
    )
  }
  x
}

# Any numbers, unless they must be probabilities. Those shed a rounding error at either end.
read_score <- function(x, subject, rows = seq_along(x), is_risk = TRUE) {
  x <- read_numbers(x, subject, rows)
  below <- any(x < -1e-4, na.rm = TRUE)
  if (!below && !any(x > 1 + 1e-4, na.rm = TRUE)) return(pmin(pmax(x, 0), 1))
  if (!is_risk) return(x)
  worst <- if (below) which.min(x) else which.max(x)
  remedy <- if (all(x %in% c(0:30, NA))) {
    "If it holds points or ranks, convert them to risks, or use a metric with a threshold."
  } else if (below) {
    "If it holds log odds, apply plogis()."
  } else if (x[worst] <= 100) {
    "If it holds percentages, divide by 100."
  } else {
    "Convert it to probabilities, and any codes for 'unknown' to NA."
  }
  refuse(
    subject, " must lie between 0 and 1, but reaches ", as_labels(x[worst]), " (row ", rows[worst],
    "). ", remedy
  )
}

# Nuisance predictions from a column name, one number, or one value for each row.
read_supplied <- function(data, given, role, rows) {
  if (is.null(given)) return(NULL)
  subject <- role
  if (is_text(given)) {
    subject <- paste(role, "column", quoted(given))
    given <- column_of(data, given, role)
  } else if (!is.atomic(given) || !length(given) %in% c(1, nrow(data))) {
    refuse(
      role, " has ", counted(length(given), "value"), ", but the data has ",
      counted(nrow(data), "row"), ". Give a column name, one number, or one value for each row."
    )
  }
  values <- read_score(rep(given, length.out = nrow(data))[rows], subject, rows)
  if (anyNA(values)) {
    row <- rows[is.na(values)][1]
    refuse(subject, " is missing in row ", row, ". Supply a value for every row.")
  }
  values
}

# The arguments that say which column does what, each with its check.
role_checks <- function() {
  level <- function(value, name) {
    ok <- is.atomic(value) && length(value) == 1 && !is.na(value)
    as_labels(must_be(ok, value, name, "one value of its column"))
  }
  list(
    outcome = check_name, score = check_name, treatment = check_name, event = level,
    treated = level, confounders = selection_of, clip = check_fraction, drop_missing = check_flag,
    recalibrate = check_flag, inclusive = check_flag,
    cluster = check_name, weights = check_name, frequency = check_name, time = check_name,
    horizon = check_horizon,
    competing = function(values, name) {
      sort(unique(vapply(values, level, "", name)), method = "radix")
    }
  )
}

# The argument without which each of these has no effect.
role_needs <- list(
  time = "horizon", horizon = "time", competing = "time",
  confounders = c("treatment", "time"), treated = "treatment",
  propensity = "treatment", untreated_risk = "treatment", clip = "treatment"
)

# Named arguments in their normal form. Those not given are NULL, so that $ never matches a part.
roles_of <- function(given) {
  checks <- role_checks()
  roles <- list(drop_missing = FALSE, inclusive = FALSE, recalibrate = FALSE)
  for (name in union(names(given), c(names(checks), names(role_needs)))) {
    value <- given[[name]] %||% roles[[name]]
    if (!is.null(value) && name %in% names(checks)) value <- checks[[name]](value, name)
    roles[name] <- list(value)
  }
  for (name in names(role_needs)) {
    needed <- role_needs[[name]][1]
    if (!length(unlist(roles[role_needs[[name]]])) && !is.null(roles[[name]])) {
      refuse(
        name, " has no effect without a ", needed, ". Give that with ",
        if (needed == "time") "Surv(time, status)" else paste0(needed, "="),
        ", or leave ", name, " out."
      )
    }
  }
  roles
}
