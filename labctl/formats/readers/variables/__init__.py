"""What MATLAB, HDF5 and NumPy files share: arrays and scalars under names."""
