table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
exposure: {column: genotype, case: [KO], control: [WT]}
responses: cells
proportions: {row_total: true}
transform: {name: clr, match_totals: true, centre: median}
tests: [moderated, f]
outdir: typical-type
