"""Polar lattices, nested pairs of them, and the bytes that their cosets carry."""
