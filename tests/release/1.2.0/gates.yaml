table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
exposure: {column: genotype, case: [KO], control: [WT]}
responses: Count$
proportions: {gates: parent}
transform: {name: log, match_totals: true}
sets: gates
outdir: gates
