"""Geometry of points: hulls and lines."""
