"""Mathematics is laid out once, as a tree, and then written as LaTeX, MathML or a line of text."""
