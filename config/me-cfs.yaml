# ME/CFS: flow cytometry of patients and controls, most of them seen more than once. The two files
# are in the GitHub repository ohlab/BioMapAI. To say where yours are, add:
#   --config table=PATH/immune_percentage.csv metadata=PATH/Metadata_061523.csv
title: "ME/CFS: each participant's mean over the visits"
table:
  path: ../shared/cohorts/me-cfs/immune_percentage.csv
  populations_as_rows: true
  id: sample
metadata:
  path: ../shared/cohorts/me-cfs/Metadata_061523.csv
  id: column_1
participant: sample_id_tp1
exposure:
  column: study_ptorhc
  case: [MECFS]
  control: [Control]
  case_label: ME/CFS
  control_label: Controls
covariates: age + gender   # BMI is missing for 65 samples
responses: '%|CD[348]'   # all 311 features
outdir: results/me-cfs
