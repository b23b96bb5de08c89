"""The exact methods: searches, MILPs, and the ledger that keeps their proofs honest."""
