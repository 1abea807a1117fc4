table: synthetic.csv
synthetic: true
id: id
responses: cells
permutations: 199
batch_size: 5
exposure: {column: group, case: [Case], control: [Control]}
proportions: {row_total: true}
transform: {name: log, offset: auto}
keep: {visit: [v0]}
max_permutations: 1999
tests: [huber, studentised, spread]
calibration: {null_trials: 16, power_trials: 8, permutations: 39}
outdir: max-permutations
