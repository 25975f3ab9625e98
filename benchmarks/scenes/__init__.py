"""Seeded pages and photos whose truth is known.

The page tools' constants are chosen on seeds under `TEST_SEED`, and figures come from the others.
"""

TEST_SEED = 20_000
