"""Work on the matrices: MUMPS, Krylov runs, one slice, and counts of eigenvalues."""
