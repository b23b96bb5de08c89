"""Speed, memory and quality against peers. Run `python -m benchmarks --help` in a checkout."""
