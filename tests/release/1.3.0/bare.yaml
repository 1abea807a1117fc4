table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
keep: {day: [3]}
exposure: group
responses: cells
outdir: bare
