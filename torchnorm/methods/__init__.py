"""The normalizers: a shared base, then one file a method."""
