# IMPACT (Lucas et al., Nature 584, 463-469, 2020): COVID-19 patients against healthy controls,
# at the first visit. The table is the paper's supplementary workbook, untouched. Download it from
# the paper's page, doi:10.1038/s41586-020-2588-y, and add: --config table=PATH
title: "IMPACT: COVID-19 patients at their first visit"
table: ../shared/cohorts/impact/41586_2020_2588_MOESM3_ESM.xlsx
id: ID
drop:
  ID: {pattern: '\.\d+$'}   # a suffix such as .2 marks a repeat visit
derive:
  group: {from: ID, pattern: '^(Pt|HCW)'}
exposure: {column: group, case: [Pt], control: [HCW], case_label: Patients, control_label: Controls}
covariates: Age + sex + BMI + Age:BMI + sex:BMI
responses: " of "
# The paper's scale, and all the tests that suit it.
transform: none
tests: [huber, ols, f, dispersion, spread, breusch-pagan, studentised, adjusted-spread, moderated]
findings: {level: studentised}
outdir: results/impact
