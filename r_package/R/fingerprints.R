# Recognising the rows that grew a tree, so that they are never taken to confirm it.
#
# Each row's hash adds 1 or -1 to one of some buckets. Shared rows add to the product of two such
# sketches, and others cancel. A hash has 64 bits, held as four columns of 16, the lowest first.

fingerprints_of <- function(outcome, score, covariates) {
  hashes <- hashes_of(outcome, score, covariates)
  buckets <- max(1, min(1024, length(score) %/% 20))
  unname(Map(function(own, with_covariates) {
    sums <- paste(sprintf("%.0f", sketch(own, buckets)), collapse = " ")
    list(with_covariates = with_covariates, sums = sums, twins = twins(own))
  }, hashes, c(TRUE, FALSE)))
}

hashed_names <- function(names) utils::head(sort(as.character(names), method = "radix"), 12)

# With the covariates, and without any.
hashes_of <- function(outcome, score, covariates) {
  bare <- column_hash("(outcome)", outcome) + column_hash("(score)", score)
  names <- hashed_names(names(covariates))
  lapply(list(Reduce(`+`, Map(column_hash, names, covariates[names]), bare), bare), carried)
}

column_hash <- function(name, x) {
  if (is.factor(x) || is.character(x) || is.logical(x)) {
    labels <- as_labels(x)
    distinct <- unique(labels[!is.na(labels)])
    x <- vapply(distinct, crc32, 0)[match(labels, distinct)]
  }
  x <- if (inherits(x, c("Date", "POSIXt"))) as_seconds(x) else as_numbers(x)
  single <- writeBin(as.double(x) + 0, raw(), size = 4, endian = "little")
  low <- readBin(single, "integer", 2 * length(x), size = 2, signed = FALSE, endian = "little")
  z <- cbind(matrix(low, ncol = 2, byrow = TRUE), crc32(name) %% 2^16, crc32(name) %/% 2^16)
  z[is.na(x), 1] <- 0
  z[is.na(x), 2] <- 0x7FC0
  z[z[, 2] == 0x8000 & z[, 1] == 0, 2] <- 0 # a tiny negative number rounds to -0
  for (factor in list(c(0xE5B9, 0x1CE4, 0x476D, 0xBF58), c(0x11EB, 0x1331, 0x49BB, 0x94D0))) {
    z <- carried(z %*% (stats::toeplitz(factor) * upper.tri(diag(4), diag = TRUE)))
    shifted <- cbind(z[, 2:4, drop = FALSE], 0) %/% 2^13 +
      cbind(z[, 3:4, drop = FALSE], 0, 0) %% 2^13 * 8 # by 29 bits
    z[] <- bitwXor(z, shifted)
  }
  z
}

carried <- function(z) {
  for (k in 1:3) z[, k + 1] <- z[, k + 1] + floor(z[, k] / 2^16)
  z - floor(z / 2^16) * 2^16
}

crc32 <- function(text) {
  halves <- c(0xFFFFL, 0xFFFFL)
  for (byte in as.integer(charToRaw(enc2utf8(text)))) {
    halves[1] <- bitwXor(halves[1], byte)
    for (bit in 1:8) {
      polynomial <- c(0x8320L, 0xEDB8L) * (halves[1] %% 2L)
      halves <- bitwXor(halves %/% 2L + c(halves[2] %% 2L * 0x8000L, 0L), polynomial)
    }
  }
  sum((0xFFFF - halves) * c(1, 2^16))
}

sketch <- function(hashes, buckets) {
  bucket <- (hashes[, 3] + 2^16 * hashes[, 4]) %% buckets + 1
  is_negative <- hashes[, 2] >= 2^15
  tabulate(bucket[!is_negative], buckets) - as.double(tabulate(bucket[is_negative], buckets))
}

# The ordered pairs of identical rows.
twins <- function(hashes) {
  keys <- drop(hashes %*% c(0, 1, 2^16, 2^32)) + hashes[, 1] %/% 2^11 * 2^48
  counts <- as.double(tabulate(match(keys, keys)))
  sum(counts * (counts - 1))
}

# About how many rows are shared, or 0 if chance and like patients can explain it.
shared_rows <- function(known, n_known, hashes) {
  theirs <- as.double(strsplit(known$sums, " ", fixed = TRUE)[[1]])
  ours <- sketch(hashes, length(theirs))
  n <- nrow(hashes)
  pairs <- twins(hashes)
  if (n == n_known && pairs == known$twins && all(ours == theirs)) return(n * (sum(ours != 0) >= 4))
  excess <- sum(ours * theirs) - sqrt(known$twins * pairs)
  error <- sqrt((n_known + known$twins) * (n + pairs) / length(theirs))
  if (excess > 5 * error && known$twins <= n_known && pairs <= n) min(excess, n) else 0
}

reuse_notice <- function(tree, data, cohort, summaries) {
  share <- if (length(tree$cohort$fingerprints)) reused_fraction(tree, data, cohort) else
    has_same_summaries(tree, summaries)
  if (!share) return(NULL)
  rounded <- if (round(share, 1) > 0) round(share, 1) else share
  c(reused_rows = paste0(
    if (share <= 0.95) sprintf("about %.0f%% of ", 100 * rounded), "the held-out rows seem to be ",
    "rows that grew the tree, so they confirm nothing. Validate on other patients."
  ))
}

reused_fraction <- function(tree, data, cohort) {
  names <- hashed_names(setdiff(pluck(tree$covariates, "name"), tree$settings$score))
  covariates <- tryCatch(
    suppressWarnings(conformed_columns(tree, data, names, cohort$rows)),
    utree_input_error = function(error) NULL
  )
  hashes <- hashes_of(cohort$outcome, cohort$score, covariates)
  usable <- Filter(function(x) !x$with_covariates || !is.null(covariates), tree$cohort$fingerprints)
  if (!length(usable)) return(0)
  own <- hashes[[2 - usable[[1]]$with_covariates]]
  shared_rows(usable[[1]], tree$cohort$overall$n, own) / nrow(own)
}

# For a tree without fingerprints. Only the very same rows show.
has_same_summaries <- function(tree, summaries) {
  keys <- c("n", "expected", if (is.null(tree$settings$nuisance)) "observed")
  is_same <- function(node) {
    isTRUE(all.equal(node$summary[keys], summaries[[node$id]][keys], tolerance = 1e-6))
  }
  all(vapply(leaves_of(tree), is_same, NA))
}
