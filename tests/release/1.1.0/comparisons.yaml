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
tests: [studentised, adjusted-spread]
comparisons:
  Women: {keep: {sex: [F]}}
  By age: {exposure: age}
outdir: comparisons
