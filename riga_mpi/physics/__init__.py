"""One file for each physics, the cavity that a job describes, and what is known of its spectrum."""
