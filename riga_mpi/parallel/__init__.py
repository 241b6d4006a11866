"""Starting MPI, checking its launcher, and failing on all ranks together."""
