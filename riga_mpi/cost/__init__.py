"""The model of a run's time and memory, and the choices and refusals that rest on it."""
