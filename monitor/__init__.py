"""Picture quality of live video. Only the names listed here are public; every submodule is internal."""
