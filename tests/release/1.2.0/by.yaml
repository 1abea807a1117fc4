table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
exposure:
  column: arm
  reference: vehicle
  by: {column: genotype, case: [KO], control: [WT]}
responses: cells
proportions: {row_total: true}
transform: {name: log, offset: auto}
outdir: by
