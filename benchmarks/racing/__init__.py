"""The races of race.py, one to a module."""
