"""A multiple-choice knapsack, for blocks in series."""
