table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
participant: pair
exposure: {column: arm, reference: vehicle}
responses: cells
proportions: {row_total: true}
transform: {name: log, offset: auto}
tests: [moderated, studentised, f]
outdir: paired
