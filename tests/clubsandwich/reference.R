# Writes cr3.csv and versions.txt: clubSandwich's CR3 standard errors, with Satterthwaite's degrees
# of freedom. Run it from this folder, with Rscript reference.R (Debian: r-cran-clubsandwich).
library(clubSandwich)

cars <- read.csv("../../btma/datasets/mtcars.csv")
roads <- read.csv("../../book/btma_book/studies/data/fatalities.csv")
cars$row <- seq_len(nrow(cars))
cases <- list(
  rows = list(mpg ~ wt + hp + qsec + am, cars, "row"),
  few = list(mpg ~ wt + hp, cars, "carb"),
  panel = list(fatal ~ beertax + unemp + mormon + factor(year), roads, "state"),
  years = list(fatal ~ beertax + unemp, roads, "year")
)
tables <- lapply(names(cases), function(name) {
  case <- cases[[name]]
  found <- coef_test(lm(case[[1]], case[[2]]), "CR3", cluster = case[[2]][[case[[3]]]])
  data.frame(case = name, term = rownames(found), se = found$SE, df = found$df_Satt)
})
write.csv(do.call(rbind, tables), "cr3.csv", row.names = FALSE)
writeLines(c(R.version.string, paste("clubSandwich", packageVersion("clubSandwich"))), "versions.txt")
