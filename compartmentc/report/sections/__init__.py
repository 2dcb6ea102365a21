"""What a document says, section by section. Each function takes a `Writer` and gives blocks, for any medium."""
