# numba's cache goes by this file, so an edit here would discard it. See cache.py.
