# run -m hydra/launcher=slurm hydra.launcher.partition=NAME ...
# Each Slurm job is a worker that runs one of the sweep's jobs after another; sweep.workers sets how many there are.
defaults:
  - submitit_slurm
  - _self_

name: loopwright
cpus_per_task: 1
mem_per_cpu: 2G
timeout_min: 240
