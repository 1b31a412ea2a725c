# Calling the Python package, in a process of its own. Trees do not need it.

python_protocol <- 3

# The reply to a request about these rows, or a `saved` result, or both. Python's errors and
# warnings become conditions here.
call_python <- function(request, data = NULL, saved = NULL, quiet = FALSE, events = NULL) {
  python <- find_python()
  folder <- tempfile("utree")
  dir.create(folder, mode = "0700")
  on.exit(unlink(folder, recursive = TRUE))
  if (!is.null(data)) saveRDS(data, file.path(folder, "data.rds"), compress = FALSE)
  if (!is.null(events)) saveRDS(events, file.path(folder, "events.rds"), compress = FALSE)
  if (!is.null(saved)) writeBin(charToRaw(saved), file.path(folder, "saved.json"))
  json <- json_text(c(list(protocol = python_protocol), request))
  writeBin(charToRaw(json), file.path(folder, "request.json"))
  output <- run_python(python, c("-m", "utree_py.cli.for_r", folder))
  path <- file.path(folder, "reply.json")
  if (!file.exists(path)) python_failed(output)
  reply <- jsonlite::read_json(path)
  if (reply$protocol != python_protocol) {
    refuse(
      "the Python package at ", quoted(python), " is of another release than this R package. ",
      "Install both from the same source.",
      code = "python_version"
    )
  }
  if (!quiet) announce(pluck(reply$warnings, "text"), pluck(reply$warnings, "code"))
  if (!is.null(reply$error)) refuse(reply$error$text, code = reply$error$code)
  pixels <- file.path(folder, "pixels")
  if (file.exists(pixels)) reply$result$pixels <- readBin(pixels, "raw", file.size(pixels))
  reply$result
}

# A report or a figure of a review or a repair. One that has no saved form is made again.
ask_about <- function(x, request) {
  if (!is.null(attr(x, "request"))) {
    return(call_python(c(attr(x, "request"), request), attr(x, "data"), quiet = TRUE))
  }
  call_python(c(list(`function` = "open"), request), saved = saved_text_of(x), quiet = TRUE)
}

saved_text_of <- function(x) {
  if (!is.null(attr(x, "request"))) return(ask_about(x, list())$saved)
  attr(x, "saved") %||%
    refuse("this repair was opened by an earlier release. Open its file again with read_utree().")
}

# R puts the system's libraries first, where a Python of another build would find the wrong ones.
# With -P, no file in the working folder can stand in for a module.
run_python <- function(python, arguments) {
  before <- Sys.getenv("LD_LIBRARY_PATH", NA)
  if (!is.na(before)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = before))
    paths <- strsplit(before, ":", fixed = TRUE)[[1]]
    Sys.setenv(LD_LIBRARY_PATH = paste(paths[!grepl("^(/usr)?/lib", paths)], collapse = ":"))
  }
  tryCatch(
    suppressWarnings(system2(python, shQuote(c("-P", arguments)), stdout = TRUE, stderr = TRUE)),
    error = function(error) structure(conditionMessage(error), status = 127L)
  )
}

table_from_python <- function(columns) {
  values <- lapply(columns, function(column) {
    as.vector(vapply(column$values, `%||%`, "", NA_character_), column$type)
  })
  frame_of(values, pluck(columns, "name"), length(values[[1]]))
}
