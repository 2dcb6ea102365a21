"""The intermediate representation: frozen records of a checked model, and what follows from them."""
