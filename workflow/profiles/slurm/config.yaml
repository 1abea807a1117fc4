# snakemake --profile workflow/profiles/slurm --configfile my.yaml; see docs/cluster.md.
# The rules ask for memory and time by n and B, and for more at each retry.
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
# Add slurm_account and slurm_partition here if your cluster needs them.
default-resources:
  mem_mb: 1000
  runtime: 10

# A submission has one core and runs its group of short jobs one after another.
cores: 1
group-components:
  kernels: 2
  tests: 16
  report: 3
  calibration: 4
  simulation: 8
