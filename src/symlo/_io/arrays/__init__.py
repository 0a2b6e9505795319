"""A JSA among the named arrays of a NumPy, MATLAB, HDF5 or JSON file."""
