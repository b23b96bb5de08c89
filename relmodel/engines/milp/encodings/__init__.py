"""Put a task's arrays into a formulation, and translate between its decisions and designs."""
