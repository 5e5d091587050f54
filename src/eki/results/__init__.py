"""The HDF5 format: one writer, one reader."""
