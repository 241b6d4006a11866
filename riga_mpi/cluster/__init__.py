"""Site profiles and Slurm scripts."""
