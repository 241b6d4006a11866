"""Warnings: signs that a job's result is not what its user meant. Needs no MPI."""
