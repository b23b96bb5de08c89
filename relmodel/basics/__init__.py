"""What every layer uses: the ceilings, the clock, decimal arithmetic and validation."""
