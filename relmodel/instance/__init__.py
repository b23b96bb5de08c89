"""The compiled instance that every engine takes, its options, and the pool of solutions."""
