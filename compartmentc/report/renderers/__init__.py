"""The blocks of a document as text, as HTML and as LaTeX. Nothing here knows what the document says."""
