"""From a file's bytes to a grid of cells: text, Excel, Parquet and h5ad."""
