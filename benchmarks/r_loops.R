# Microseconds per permutation of the plain R loops that the kernels are measured against.
# Usage: Rscript r_loops.R PERMUTATIONS. Each line of its input names a CSV file with columns y, x
# and the covariates, and is answered with the two times.
count <- as.integer(commandArgs(trailingOnly = TRUE)[1])
invisible(lapply(c("MASS", "quantreg"), loadNamespace))

huber <- function(y, x, moved, controls) {
  MASS::rlm(controls, y)
  for (column in list(x, moved)) MASS::rlm(cbind(column, controls), y)
}

dispersion <- function(y, x, moved, controls) {
  for (column in list(x, moved)) {
    for (tau in c(0.1, 0.9)) quantreg::rq.fit.br(cbind(column, controls), y, tau = tau)
  }
}

per_permutation <- function(fits, data) {
  y <- data[, 1]
  x <- data[, 2]
  z <- data[, -(1:2)]
  run <- function(times) {
    for (b in seq_len(times)) {
      rows <- sample(length(y))
      fits(y, x, x[rows], cbind(1, z, z[rows, ]))
    }
  }
  set.seed(0)
  suppressWarnings(run(10))
  1e6 * system.time(suppressWarnings(run(count)))[["elapsed"]] / count
}

input <- file("stdin", "r")
while (length(path <- readLines(input, 1))) {
  data <- as.matrix(read.csv(path))
  cat(per_permutation(huber, data), per_permutation(dispersion, data), "\n")
  flush(stdout())
}
