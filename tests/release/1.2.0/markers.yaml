table:
  path: synthetic-cells.csv
  cells: {sample: id, type: type, markers: [CD69, Ki67]}
synthetic: true
exposure: {column: genotype, case: [KO], control: [WT]}
transform: {name: asinh, cofactor: 5}
tests: [moderated, f]
outdir: markers
