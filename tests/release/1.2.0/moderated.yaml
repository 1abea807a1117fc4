table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
exposure: {column: genotype, reference: WT, pairs: all}
covariates: sex
responses: cells
proportions: {row_total: true}
transform: {name: log, offset: auto}
tests: [moderated, f]
sets: {lymphocytes: [T cells, B cells, NK cells]}
calibration: {null_trials: 16, power_trials: 8, permutations: 39}
outdir: moderated
