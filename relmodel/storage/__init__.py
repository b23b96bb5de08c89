"""Text, TOML and JSON files, read in any encoding and written whole."""
