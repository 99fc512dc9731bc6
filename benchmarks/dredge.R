# MuMIn's average of all subsets of a linear model: Rscript dredge.R data.csv
# It prints the seconds taken, and then each full estimate and its standard error.
suppressMessages(library(MuMIn))
options(na.action = "na.fail")
data <- read.csv(commandArgs(TRUE)[1])
global <- lm(y ~ ., data)
seconds <- system.time({
  average <- model.avg(suppressMessages(dredge(global)))
  table <- coefTable(average, full = TRUE, adjust.se = FALSE)
})[["elapsed"]]
cat(format(c(seconds, t(table[names(coef(global)), 1:2])), digits = 12))
