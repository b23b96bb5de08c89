"""Parameters that drift before they fail, and their simulation."""
