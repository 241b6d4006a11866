"""Sweeps over jobs, convergence studies, and the exact solutions that they compare with."""
