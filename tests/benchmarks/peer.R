# Fit one CSV file with an R peer, and print the slopes as JSON.
# Usage: Rscript peer.R lmrob|rlm FILE. The target is `y`.
arguments <- commandArgs(trailingOnly = TRUE)
table <- data.table::fread(arguments[2])
set.seed(1)
fit <- if (arguments[1] == "lmrob") {
  robustbase::lmrob(y ~ ., table)
} else {
  MASS::rlm(y ~ ., table, psi = MASS::psi.bisquare)
}
cat("[", paste(sprintf("%.10f", coef(fit)[-1]), collapse = ","), "]\n")
