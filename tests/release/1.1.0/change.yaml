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
visits: {summary: change, column: visit, from: v0, to: v1}
outdir: change
