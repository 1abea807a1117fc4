# Milieu Intérieur (Patin et al., Nature Immunology 2018): the donors' traits against their cells.
# milieu-interieur.yaml says where its two tables come from. Add:
#   --config table=PATH/proportions.csv metadata=PATH/donors.csv
title: "Milieu Intérieur: a screen of traits"
table: ../shared/cohorts/milieu-interieur/proportions.csv
metadata: ../shared/cohorts/milieu-interieur/donors.csv
id: SUBJID
exposure: [
  Age, Sex, CMVPositiveSerology, Smoking, BMI, MetabolicScore, PhysicalActivity, HoursOfSleep,
  HeartRate, Temperature, HourOfSampling, FluIgG, DepressionScore, UsesCannabis,
  RecentPersonalCrisis, OwnsHouse, LivesWithPartner, LivesWithKids, BornInCity, Employed,
  DustExposure, HadMeasles, HadRubella, HadChickenPox, HadMumps, HadTonsillectomy,
  HadAppendicectomy, VaccineHepA, VaccineHepB, VaccineMMR, VaccineTyphoid, VaccineWhoopingCough,
  VaccineYellowFever, VaccineFlu,
]
covariates: Age + Sex + CMVPositiveSerology + Smoking
strata: DayOfSampling
responses: "^X_"
label_pattern: '^X_(.*)\.panel'
intervals: false
outdir: results/milieu-interieur-screen
