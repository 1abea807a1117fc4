table: synthetic.csv
synthetic: true
id: id
responses: cells
permutations: 199
batch_size: 5
exposure: {column: group, case: [Case], control: [Control]}
proportions: {row_total: true}
transform: {name: log, offset: auto}
covariates: age
participant: person
response_figures: [B cells]
outdir: participants
