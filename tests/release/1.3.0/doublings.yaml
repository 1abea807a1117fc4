table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
keep: {day: [0]}
exposure: {column: crp, transform: log}
responses: [IL-2 level, TNF level]
ratios: {T to B: [T cells, B cells]}
transform: {name: log, offset: auto}
tests: [huber, spread, f]
outdir: doublings
