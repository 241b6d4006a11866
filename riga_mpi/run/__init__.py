"""One run from a job to its result: the search loop, progress, stopping and the verdict."""
