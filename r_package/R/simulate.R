#' The paper's simulated cohorts
#'
#' The score's log odds are those of the true risk plus `severity * (z9 + z10 / 2 + z9 * z10)`.
#'
#' @param n The number of patients.
#' @param mechanism Who gets that shift: everyone (`"miscalibration"`), those who would have the
#'   event without treatment (`"positive_imbalance"`), or those who would not
#'   (`"negative_imbalance"`).
#' @param severity The paper uses 0, 0.05, 0.1 and 0.2. With 0 the score is the true risk.
#' @param rho The correlation between any two of the ten latent normal covariates.
#' @return A data frame of `z1` to `z10`, `treatment`, `outcome` and `score`, and two columns that
#'   a real audit never has: the outcome without treatment `y0`, and its probability `true_risk`.
#' @examples
#' set.seed(1)
#' head(utree_simulate(100))
#' @export
utree_simulate <- function(n, mechanism = "miscalibration", severity = 0.2, rho = 0.3) {
  check_whole(n, "n", 1)
  check_fraction(rho, "rho", closed = TRUE)
  mechanisms <- c("miscalibration", "positive_imbalance", "negative_imbalance")
  check_choice(mechanism, "mechanism", mechanisms)
  must_be(is_number(severity), severity, "severity", "a finite number, such as 0.2")
  z <- sqrt(1 - rho) * matrix(stats::rnorm(10 * n), n) + sqrt(rho) * stats::rnorm(n)
  z[, 9:10] <- z[, 9:10] > 0
  colnames(z) <- paste0("z", 1:10)
  log_odds <- drop(z %*% c(-1.25, 0.07, -0.16, 0.09, -0.095, 0.002, 0.093, 0.18, 0, 0)) - 0.5
  risk <- stats::plogis(log_odds)
  y0 <- stats::rbinom(n, 1, risk)
  y1 <- stats::rbinom(n, 1, 0.1 * risk)
  treatment <- stats::rbinom(n, 1, stats::plogis(log_odds + 1.6 * z[, 9]))
  shifted <- list(1, y0, 1 - y0)[[match(mechanism, mechanisms)]]
  shift <- severity * (z[, 9] + z[, 10] / 2 + z[, 9] * z[, 10]) * shifted
  data.frame(
    z, treatment,
    outcome = ifelse(treatment == 1, y1, y0), score = stats::plogis(log_odds + shift), y0,
    true_risk = risk, row.names = NULL
  )
}
