table: synthetic.csv
synthetic: true
id: id
responses: cells
permutations: 199
batch_size: 5
exposure: {column: arm, reference: Placebo, pairs: all}
keep: {visit: [v0]}
transform: {name: clr, offset: auto}
outdir: clr
