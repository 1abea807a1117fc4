table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
exposure: {column: arm, reference: vehicle, by: age}
responses: cells
proportions: {row_total: true}
transform: {name: log, offset: auto}
tests: [moderated, studentised]
outdir: by-number
