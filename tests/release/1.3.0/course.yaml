table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
participant: person
visits: {summary: change, column: day, from: 0}
exposure: {column: group, case: [drug], control: [control]}
responses: cells
proportions: {row_total: true}
transform: {name: log, match_totals: true}
tests: [moderated, adjusted-spread]
outdir: course
