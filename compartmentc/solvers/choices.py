"""What a caller may choose. This file needs no model, so the runtime reads it too."""

_METHODS = ("rk4", "adaptive", "stiff", "ssa", "leap")
_DEFAULT_TOLERANCE, _FINEST_TOLERANCE, _COARSEST_TOLERANCE = 1e-6, 1e-12, 0.1
# Runs whose random streams are seeded together. Threads take whole blocks, so their number changes nothing.
_BLOCK = 32
