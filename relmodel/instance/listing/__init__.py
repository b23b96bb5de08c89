"""List the options of an instance, as far as they can matter."""
