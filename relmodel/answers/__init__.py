"""What solving and analysing return. Each answer describes itself as a document."""
