"""Running a method over a batch: in blocks, on threads, or lazily on Dask."""
