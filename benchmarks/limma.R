# limma's p-values for the coefficient of x, with a trend and a robust prior on the variances.
# Usage: Rscript limma.R DATA.csv COLUMNS. The file has the draw, then COLUMNS of the design with
# x first, and then the responses.
arguments <- commandArgs(trailingOnly = TRUE)
data <- as.matrix(read.csv(arguments[1], header = FALSE))
design_columns <- 1 + seq_len(as.integer(arguments[2]))
for (rows in split(seq_len(nrow(data)), data[, 1])) {
  design <- cbind(1, data[rows, design_columns])
  invisible(capture.output(fit <- suppressWarnings(limma::eBayes(
    limma::lmFit(t(data[rows, -c(1, design_columns)]), design), trend = TRUE, robust = TRUE
  ))))
  cat(format(fit$p.value[, 2], digits = 10), "\n")
}
