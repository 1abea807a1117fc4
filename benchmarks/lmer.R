# lmerTest's p-values, from a random intercept and Satterthwaite's degrees of freedom.
# Usage: Rscript lmer.R DATA.csv TERMS. The file has the draw, the person, x and the visit, and then
# the responses. The last of the TERMS is tested.
suppressMessages(library(lmerTest))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[1], header = FALSE)
formula <- as.formula(paste("y ~", arguments[2], "+ (1 | person)"))
control <- lmerControl(calc.derivs = FALSE, check.conv.singular = "ignore")
for (draw in split(data, data[, 1])) {
  p_values <- sapply(draw[, -(1:4)], function(y) tryCatch({
    frame <- data.frame(y = y, person = draw[, 2], x = draw[, 3], visit = factor(draw[, 4]))
    tests <- suppressMessages(suppressWarnings(anova(lmer(formula, frame, control = control))))
    tests[nrow(tests), "Pr(>F)"]
  }, error = function(error) NA))
  cat(format(p_values, digits = 10), "\n")
}
