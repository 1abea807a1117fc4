# Milieu Intérieur (Patin et al., Nature Immunology 2018): CMV serostatus, in all and by sex.
# The tables are those of the R package mmi (GitHub JacobBergstedt/mmi). Save its cell proportions
# and its table of donors with write.csv(row.names = FALSE), and add:
#   --config table=PATH/proportions.csv metadata=PATH/donors.csv
title: "Milieu Intérieur: CMV serostatus"
table: ../shared/cohorts/milieu-interieur/proportions.csv
metadata: ../shared/cohorts/milieu-interieur/donors.csv
id: SUBJID
exposure:
  column: CMVPositiveSerology
  case: ["Yes"]
  control: ["No"]
  case_label: CMV-positive
  control_label: CMV-negative
covariates: Age + Sex + BMI + Age:BMI + Sex:BMI
responses: "^X_"
label_pattern: '^X_(.*)\.panel'
comparisons:
  Female: {keep: {Sex: [Female]}, covariates: Age + BMI + Age:BMI}
  Male: {keep: {Sex: [Male]}, covariates: Age + BMI + Age:BMI}
outdir: results/milieu-interieur-by-sex
