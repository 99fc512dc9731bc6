# Write MuMIn's results, which tests/model/test_mumin.py compares with btma's.
# In this folder, with MuMIn and MASS (conda-forge: r-mumin, r-mass):  Rscript reference.R
library(MuMIn)
options(na.action = "na.fail")
read <- function(path) read.csv(file.path("../..", path))
cars <- read("btma/datasets/mtcars.csv")
crime <- read("btma/datasets/uscrime.csv")
births <- read("book/btma_book/studies/data/birthwt.csv")
air <- read("book/btma_book/studies/data/airquality.csv")
cars$cyl <- factor(cars$cyl)
births$race <- factor(births$race)
births$low <- as.numeric(births$bwt < 2500)
strict <- glm.control(epsilon = 1e-12, maxit = 100)  # the default leaves errors of about 1e-5

risks <- low ~ age + lwt + race + smoke + ht + ui
globals <- list(
  linear = lm(mpg ~ wt * hp + qsec + cyl + am, cars),
  weighted = lm(mpg ~ wt + hp + qsec + cyl, cars, weights = gear),
  logit = glm(risks, binomial, births, control = strict),
  trials = glm(cbind(carb, 8 - carb) ~ wt + hp + qsec, binomial, cars, control = strict),
  probit = glm(risks, binomial("probit"), births, control = strict),
  poisson = glm(ftv ~ age + race + smoke + ht + offset(log(lwt)), poisson, births, control = strict),
  negbin = MASS::glm.nb(Ozone ~ Solar.R + Wind + Temp + Day, air, control = strict),
  crime = lm(y ~ ., crime)
)

models <- coefficients <- NULL
for (case in names(globals)) {
  kept <- if (case == "poisson") "offset(log(lwt))"
  table <- dredge(globals[[case]], fixed = kept)
  terms <- setdiff(attr(table, "terms"), c("(Intercept)", kept))
  best <- head(as.data.frame(table), 100)
  models <- rbind(models, data.frame(
    case, count = nrow(table),
    terms = apply(!is.na(best[terms]), 1, function(held) paste(terms[held], collapse = " + ")),
    df = best$df, loglik = best$logLik, criterion = best$AICc, delta = best$delta,
    weight = as.numeric(best$weight)
  ))
  average <- model.avg(table)
  full <- coefTable(average, full = TRUE, adjust.se = FALSE)
  conditional <- coefTable(average, full = FALSE, adjust.se = FALSE)
  coefficients <- rbind(coefficients, data.frame(
    case, term = rownames(full), full = full[, 1], full_se = full[, 2],
    conditional = conditional[, 1], conditional_se = conditional[, 2]
  ))
}

put <- function(name, table) {
  numbers <- sapply(table, is.double)
  table[numbers] <- signif(table[numbers], 10)
  write.csv(table, name, row.names = FALSE)
}
put("models.csv", models)
put("coefficients.csv", coefficients)
writeLines(c(R.version.string, paste("MuMIn", packageVersion("MuMIn"))), "versions.txt")
