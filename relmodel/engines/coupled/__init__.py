"""Branch and bound for blocks that share causes, teams or spares."""
