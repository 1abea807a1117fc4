table: synthetic.csv
synthetic: true
id: id
permutations: 199
batch_size: 7
keep: {day: [3]}
exposure: {column: group, contrasts: [[drug, control], [diet, rest]]}
responses: cells
proportions: {row_total: true}
transform: {name: clr, match_totals: true, centre: median}
tests: [moderated, wilcoxon]
outdir: chosen
