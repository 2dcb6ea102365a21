"""A compiler for compartmental epidemic models."""
