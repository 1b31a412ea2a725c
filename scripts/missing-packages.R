# Print the Debian name of each R package among the arguments that is not installed.
for (name in commandArgs(TRUE)) {
  if (system.file(package = name) == "") cat("r-cran-", tolower(name), "\n", sep = "")
}
