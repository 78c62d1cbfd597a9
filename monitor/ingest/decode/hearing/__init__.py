"""The sound of every watched track, and of a source that has nothing else."""
