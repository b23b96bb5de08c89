"""Lagrange, greedy, exchange and Birnbaum: quick designs without a proof."""
