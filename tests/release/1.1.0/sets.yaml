table: synthetic.csv
synthetic: true
id: id
responses: cells
permutations: 199
batch_size: 5
exposure: {column: group, case: [Case], control: [Control]}
proportions: {row_total: true}
transform: {name: log, offset: auto}
participant: person
tests: [studentised, f]
sets:
  lymphocytes: [B cells, Naïve T cells, NK cells]
  others: rare|myeloid
outdir: sets
