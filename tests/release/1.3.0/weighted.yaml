table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
participant: person
visits: {summary: weighted}
exposure: {column: phase, case: [late], control: [early]}
responses: level
out_of_range: limits
transform: {name: log, offset: zeros}
tests: [moderated, studentised]
outdir: weighted
