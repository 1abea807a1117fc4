# The Long-COVID case study of Hilbert, MacEachern and Zhang (2026), on the MY-LC cohort of
# Klein et al., Nature 623, 139-148 (2023). It has been run only on a synthetic workbook of the
# documented layout, not on the real file. To use your own xlsx or CSV copy, add:
#   --config table=PATH
title: "MY-LC: Long COVID"
table:
  path: resources/downloads/41586_2023_6651_MOESM4_ESM.xlsx
  url: https://static-content.springer.com/esm/art%3A10.1038%2Fs41586-023-06651-y/MediaObjects/41586_2023_6651_MOESM4_ESM.xlsx
  sha256: 523e60d53347eb3d3cbb98f78c3af7bb4db168a1d9b399fdbcafbc1a06e3ee86
id: x0_LC_ID
keep:
  x0_Censor_Complete: [0]
exposure:
  column: x0_Censor_Cohort_ID
  case: [3]
  control: [1, 2]
  case_label: Long COVID
  control_label: Controls
covariates: >-
  x0_Demographics_Age + x0_Demographics_Sex + x0_Demographics_BMI
  + x0_Demographics_Age:x0_Demographics_BMI + x0_Demographics_Sex:x0_Demographics_BMI
categorical: [x0_Demographics_Sex]
responses: "Flow_Cyt_.*ML$"
label_pattern: '^(?:[^_]*_){3}([^_]*)'   # the fourth field
labels:
  x0_Demographics_Age: Age
  x0_Demographics_Sex: Sex
  x0_Demographics_BMI: BMI
transform: none   # the paper's scale
tests: [huber, ols, f, dispersion, spread, breusch-pagan, studentised, adjusted-spread, moderated]
findings: {level: huber, spread: dispersion}   # the paper's own tests
permutations: 3999   # as in the paper's dispersion analysis
outdir: results/my-lc
