# For any scheduler; see docs/cluster.md. Copy this folder, and put in your own three commands.
# The submit command must print the job's id. These are SLURM's, with which it is tested.
executor: cluster-generic
# Where there are several clusters, sbatch prints `id;cluster`, of which only the id is wanted.
cluster-generic-submit-cmd: >-
  submit() {{ id=$(sbatch --parsable --cpus-per-task {threads} --mem {resources.mem_mb}
  --time {resources.runtime} --output .snakemake/log/job-%j.log "$1") && echo "$id" | cut -d';' -f1; }};
  submit
# Given a job's id, this prints running, success or failed. Without it, a run would wait for ever for
# a job that the scheduler killed. A scheduler that does not answer is asked again later. A job that
# it has forgotten has ended, and Snakemake then sees from the job's outputs whether it did well.
# Snakemake refuses a value of over 255 letters; put a longer command in a script.
cluster-generic-status-cmd: >-
  status() { case $(squeue -h -t all -o %T -j "$1" 2>&1) in
  COMPLETED|""|*"Invalid job"*) echo success;;
  *FAIL*|CANCELLED|DEADLINE|OUT_OF_MEMORY|PREEMPTED|TIMEOUT) echo failed;;
  *) echo running;; esac; }; status
cluster-generic-cancel-cmd: scancel
jobs: 100
retries: 2
latency-wait: 60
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
