"""Running generated code: the cache, the solver and its outputs."""
