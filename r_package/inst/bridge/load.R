# Loads the package from its sources into a private environment, for Python. Nothing is installed
# or attached. The value of this file is a function of the package's folder.

function(folder) {
  for (needed in c("partykit", "jsonlite")) {
    found <- suppressWarnings(suppressMessages(requireNamespace(needed, quietly = TRUE)))
    if (!found) return(needed)
  }
  declared <- parseNamespaceFile(basename(folder), dirname(folder))
  imports <- new.env(parent = baseenv()) # out of reach of the global environment
  for (item in declared$imports) {
    from <- item[[1]]
    for (name in if (length(item) == 1) getNamespaceExports(from) else item[[2]]) {
      imports[[name]] <- getExportedValue(from, name)
    }
  }

  package <- new.env(parent = imports)
  sources <- list.files(file.path(folder, "R"), "[.]R$", full.names = TRUE)
  for (file in c(sources, file.path(folder, "inst", "bridge", "calls.R"))) {
    sys.source(file, package, keep.source = FALSE)
  }
  for (k in which(is.na(declared$S3methods[, 4]))) { # others are for packages that may be absent
    pair <- declared$S3methods[k, 1:2]
    registerS3method(pair[1], pair[2], package[[paste(pair, collapse = ".")]], package)
  }
  package
}
