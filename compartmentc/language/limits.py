"""Limits on a model, far above real use. Past them the compiler refuses at once rather than hang."""

FILE_BYTES = 2_000_000
TOKENS = 150_000
NESTING = 100
NUMBER_DIGITS = 400
STATES = 1_000_000
ARRAY_ELEMENTS = 25_000_000
# Elements that one statement ranges over, sums included.
STATEMENT_ELEMENTS = 10_000_000_000
REPORTED_ERRORS = 50
