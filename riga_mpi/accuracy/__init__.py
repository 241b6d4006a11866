"""Choosing a mesh for an accuracy: the first one, error estimates, and refinement. Needs no MPI."""
