"""From what is measured of the ink to a warp: the algebra of each method for characters."""
