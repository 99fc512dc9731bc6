# Write the files in this folder: Rscript export.R
# Debian's packages: r-cran-aer, r-cran-mass, r-cran-cardata, r-cran-bms.
put <- function(name, table) write.csv(table, paste0(name, ".csv"), row.names = FALSE)
put("airquality", na.omit(airquality))
put("birthwt", MASS::birthwt[, -1])
put("cars93", MASS::Cars93[, c(3, 5, 7:10, 12:22, 25, 26)])
put("cereal", MASS::UScereal)
put("cpus", MASS::cpus[, 2:8])
put("ericksen", carData::Ericksen)
data("Fatalities", package = "AER")
put("fatalities", Fatalities[, c(1:13, 17, 27)])
put("highway", carData::Highway1)
put("judges", USJudgeRatings)
put("prestige", na.omit(carData::Prestige[, -5]))
put("savings", LifeCycleSavings)
put("states", data.frame(state.x77))

# Bayesian inclusion probabilities for the growth data, from eight chains. BMS seeds each from the
# clock, so another run agrees only within the standard errors.
chains <- sapply(1:8, function(chain) {
  model <- BMS::bms(BMS::datafls, burn = 1e5, iter = 5e5, g = "BRIC", mprior = "uniform",
                    nmodel = 0, user.int = FALSE)
  coef(model, order.by.pip = FALSE)[, "PIP"]
})
put("growth_bms", data.frame(term = rownames(chains), probability = round(rowMeans(chains), 4),
                             se = round(apply(chains, 1, sd) / sqrt(8), 4)))
