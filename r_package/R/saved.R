#' Save a tree, a review or a repair, and open one
#'
#' The file is the JSON document that the Python package reads and writes. It holds summaries and
#' exact cut points, never patient rows. It is written under a scratch name and then renamed, so a
#' failure leaves an earlier file intact. Only a review needs Python to be opened.
#'
#' A damaged file, or one from a newer release, is refused with the place of the fault. So is one
#' past the limits of 100 MiB, 100,000 nodes, a depth of 50, or 16 levels of nesting.
#'
#' @param tree A [utree()], a [utree_review()] or a [utree_repair()].
#' @param path A file name.
#' @param data For a tree, rows to put in it, for [partykit::data_party()] or ggparty's plots of
#'   the nodes. Its estimates stay those that were saved.
#' @return `read_utree()` returns whichever was saved. A review then has no `tree` or `evaluation`,
#'   which show small counts. `write_utree()` returns `path` invisibly.
#' @examples
#' set.seed(1)
#' tree <- utree(y0 ~ z2 + z9, utree_simulate(2000, severity = 0.8), score = "score")
#' path <- write_utree(tree, tempfile(fileext = ".json"))
#' read_utree(path)
#' @export
write_utree <- function(tree, path) {
  is_tree <- !inherits(tree, c("utree_review", "utree_repair"))
  bytes <- charToRaw(if (is_tree) to_json(tree) else saved_text_of(tree))
  if (is_tree && (length(bytes) > limits$saved_bytes || length(tree) > limits$nodes)) {
    refuse(
      "this tree of ", counted(length(tree), "node"), " is too large to be read back. Grow it ",
      "with a smaller max_depth or fewer covariates."
    )
  }
  write_atomically(path, function(scratch) {
    writeBin(bytes, scratch)
    if (file.size(scratch) != length(bytes)) stop("the disk is full")
  })
  invisible(path)
}

#' @rdname write_utree
#' @export
read_utree <- function(path, data = NULL) {
  target <- check_path(path)
  cannot <- function(reason) {
    refuse("cannot read the tree ", quoted(path), ": ", reason, ". Check the path.")
  }
  if (!file.exists(target)) cannot("there is no such file")
  if (dir.exists(target)) cannot("it is a folder")
  if (file.access(target, 4) != 0) cannot("permission is denied")
  if (file.size(target) > limits$saved_bytes) {
    damaged(quoted(path), paste("it is larger than the limit of", limits$saved_bytes / 2^20, "MiB"))
  }
  connection <- file(target, "rb", raw = TRUE)
  on.exit(close(connection))
  bytes <- readBin(connection, "raw", file.size(target))
  refuse_r_file(bytes, path)
  found <- from_json(bytes, quoted(path))
  if (is.null(data)) return(found)
  if (!inherits(found, "utree")) refuse("only a tree takes rows. Leave data= out.")
  with_rows(found, data)
}

# R's own files start with the mark of their compression, or else with that of their format.
refuse_r_file <- function(bytes, path) {
  starts <- c(
    lapply(list(c(0x1f, 0x8b), c(0xfd, 0x37, 0x7a)), as.raw),
    lapply(c("BZh", "X\n", "A\n", "RDX", "RDA"), charToRaw)
  )
  if (!any(vapply(starts, function(x) identical(bytes[seq_along(x)], x), NA))) return(invisible())
  connection <- gzfile(path, "rb")
  on.exit(close(connection))
  mark <- suppressWarnings(readChar(connection, 2, useBytes = TRUE))
  kind <- if (any(mark %in% c("X\n", "A\n"))) {
    "an R object, as saveRDS() writes. Open it with readRDS()"
  } else if (any(mark == "RD")) {
    "an R workspace, as save() writes. Open it with load()"
  } else {
    "compressed. Unpack it first"
  }
  refuse(quoted(path), " is ", kind, ". read_utree() opens the JSON that write_utree() writes.")
}

format_version <- 3

check_path <- function(path) {
  must_be(is_text(path) && nzchar(path), path, "path", "one file name")
  normalizePath(path, mustWork = FALSE)
}

write_atomically <- function(path, write) {
  target <- check_path(path)
  folder <- dirname(target)
  cannot <- function(...) refuse("cannot write ", quoted(path), ": ", ...)
  if (dir.exists(target) || grepl("^/dev/(?!shm/)", target, perl = TRUE)) {
    cannot("it is a folder or a device. Give a file name.")
  }
  if (!dir.exists(folder)) {
    cannot("the folder ", quoted(folder), " does not exist. Create it first.")
  }
  if (any(file.access(c(folder, target[file.exists(target)]), 2) != 0)) {
    cannot("permission is denied. Choose another place.")
  }
  scratch <- tempfile(".utree-", folder)
  on.exit(unlink(scratch, expand = FALSE))
  failure <- tryCatch(
    {
      file.create(scratch)
      if (file.exists(target)) Sys.chmod(scratch, file.mode(target), use_umask = FALSE)
      write(scratch)
      file.rename(scratch, target)
      NULL
    },
    error = conditionMessage, warning = conditionMessage
  )
  if (!is.null(failure)) {
    cannot(failure, ". Any earlier file is unchanged; free some space or choose another place.")
  }
}

to_json <- function(x) {
  tree <- as_plain(x)
  tree$nodes <- lapply(tree$nodes, function(node) {
    if (isTRUE(is.infinite(node$split$cut))) node$split$cut <- paste0(node$split$cut, "inity")
    node$tests$candidate <- node$tests$candidate %||% rep(NA_character_, nrow(node$tests))
    node
  })
  line <- tree$cohort$recalibration
  if (!is.null(line)) tree$cohort$recalibration <- completed(line, "recalibration", 2)
  json_text(downgraded(c(list(format = "utree", format_version = format_version), tree)))
}

array_keys <- c(
  "levels", "left", "right", "children", "notices", "notice_codes", "separation", "typical",
  "competing", "sides"
)

# jsonlite stops at 15 digits, so numbers are handed to it as text that it copies.
json_text <- function(document) {
  numbers <- function(x) {
    text <- rep("null", length(x))
    text[is.finite(x)] <- exact_text(as.double(x[is.finite(x)]))
    structure(text, class = "json")
  }
  prepare <- function(x, key) {
    if (is.list(x)) {
      if (length(x)) x[] <- Map(prepare, x, names(x) %||% "")
      return(x)
    }
    if (key %in% array_keys && !is.null(x)) I(x) else if (is.numeric(x)) numbers(x) else x
  }
  text <- jsonlite::toJSON(
    prepare(document, ""),
    auto_unbox = TRUE, null = "null", na = "null", json_verbatim = TRUE, pretty = TRUE,
    rownames = FALSE, digits = NA
  )
  enc2utf8(paste0(text, "\n"))
}

damaged <- function(source, fault) {
  refuse(
    source, " is damaged or is not a saved tree: ", fault,
    ". Restore it from a copy, or grow and save the tree again."
  )
}

from_json <- function(bytes, source = "the document") {
  refuse_tree <- function(found) damaged(source, conditionMessage(found))
  text <- tryCatch(utf8_text(bytes), utree_fault = refuse_tree)
  if (grepl('"format"\\s*:\\s*"utree-(saved-)?review"', text, perl = TRUE)) {
    opened <- call_python(list(`function` = "open", source = source), saved = text)
    return(as_review(c(opened, list(saved = text))))
  }
  document <- tryCatch(parse_document(text), utree_fault = refuse_tree)
  if (is.list(document) && identical(document[["format"]], "utree-repair")) {
    return(structure(as_repair(document, source), saved = text))
  }
  as_party(tryCatch(checked_tree(document, source), utree_fault = refuse_tree))
}

fault <- function(...) stop(errorCondition(paste0(...), class = "utree_fault"))

utf8_text <- function(bytes) {
  starts_with <- function(...) identical(bytes[seq_len(...length())], as.raw(c(...)))
  if (starts_with(0xff, 0xfe) || starts_with(0xfe, 0xff)) {
    bytes <- iconv(list(bytes), "UTF-16", "UTF-8", toRaw = TRUE)[[1]] %||% raw()
  }
  if (starts_with(0xef, 0xbb, 0xbf)) bytes <- bytes[-(1:3)]
  text <- if (length(grepRaw(as.raw(0), bytes, fixed = TRUE))) NA else rawToChar(bytes)
  if (is.na(text) || !validUTF8(text)) fault("it is not UTF-8 text")
  `Encoding<-`(text, "UTF-8")
}

parse_document <- function(text) {
  # The parser recurses, so the depth is found first, from the brackets outside strings.
  without <- function(text, pattern) gsub(pattern, "", text, perl = TRUE, useBytes = TRUE)
  unescaped <- without(text, "\\\\[\\\\\"]")
  brackets <- charToRaw(without(unescaped, "\"[^\"]*+\"|[^][{}\"]++"))
  opening <- brackets == charToRaw("[") | brackets == charToRaw("{")
  if (max(0, cumsum(2 * opening - 1)) > limits$saved_nesting) {
    fault("it is nested deeper than the limit of ", limits$saved_nesting)
  }
  valid <- jsonlite::validate(text)
  if (!valid) {
    fault("it is not valid JSON (", sub("[.]?\n.*", "", attr(valid, "err"), useBytes = TRUE), ")")
  }
  if (grepl("\\u0000", unescaped, fixed = TRUE, useBytes = TRUE)) {
    fault("it has text with a NUL character, which R cannot hold")
  }
  tryCatch(jsonlite::parse_json(text), error = function(error) fault("it is not valid JSON"))
}

version_of <- function(document, newest, source) {
  version <- document[["format_version"]]
  if (!is_number(version) || version < 1 || version != round(version)) {
    fault("its format_version is ", described(version))
  }
  if (version > newest) {
    refuse(
      source, " has format version ", version, ", from a newer release; this one reads up to ",
      "version ", newest, ". Upgrade the utree package to open it."
    )
  }
  version
}

checked_tree <- function(document, source) {
  if (!is.list(document) || !identical(document[["format"]], "utree")) {
    fault("it does not say \"format\": \"utree\"")
  }
  version <- version_of(document, format_version, source)
  if (length(document[["nodes"]]) > limits$nodes) {
    fault("it has more than the limit of ", with_commas(limits$nodes), " nodes")
  }
  if (version < format_version) document <- upgraded(document, version)
  tree <- tree_schema()(document, "$")
  check_integrity(tree)
  line <- tree$cohort$recalibration
  if (length(line) && is_line(line)) tree$cohort$recalibration <- line[c("intercept", "slope")]
  tree$nodes <- lapply(tree$nodes, function(node) {
    node[c("id", "children")] <- lapply(node[c("id", "children")], as.integer)
    if (!is_scan(tree$settings)) node$tests$candidate <- NULL
    node
  })
  tree
}
