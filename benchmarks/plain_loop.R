# Algorithm 1 as a plain R loop: one .lm.fit for each candidate and resample.
# Usage: Rscript plain_loop.R DATA.csv M B REPEATS. Prints the best time in seconds, then the weights.
library(quadprog)

btma <- function(X, y, m, B) {
  n <- nrow(X)
  k <- ncol(X)
  criterion <- matrix(0, k, k)
  residuals <- matrix(0, n, k)
  for (b in seq_len(B)) {
    repeat {
      rows <- sample.int(n, m, replace = TRUE)
      Xb <- X[rows, , drop = FALSE]
      if (qr(Xb)$rank == k) break
    }
    yb <- y[rows]
    for (q in seq_len(k)) {
      coefficients <- .lm.fit(Xb[, 1:q, drop = FALSE], yb)$coefficients
      residuals[, q] <- y - X[, 1:q, drop = FALSE] %*% coefficients
    }
    criterion <- criterion + crossprod(residuals) / B
  }
  solve.QP(criterion, rep(0, k), cbind(1, diag(k)), c(1, rep(0, k)), meq = 1)$solution
}

arguments <- commandArgs(trailingOnly = TRUE)
data <- unname(as.matrix(read.csv(arguments[1], header = FALSE)))
settings <- as.integer(arguments[2:4])
X <- data[, -1]
y <- data[, 1]
set.seed(0)
best <- Inf
for (i in seq_len(settings[3])) {
  start <- Sys.time()
  weights <- btma(X, y, settings[1], settings[2])
  best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
}
cat(best, weights, "\n")
