table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
exposure: {column: genotype, order: [WT, Het, KO]}
covariates: age
responses: cells
proportions: {row_total: true}
transform: {name: log, offset: auto}
outdir: order
