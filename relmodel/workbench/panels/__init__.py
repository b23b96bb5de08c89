"""The parts of the page. Each is built once, and its `show` brings it up to date."""
