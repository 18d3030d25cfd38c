"""Where computations run: local processes or a Dask cluster, and the queue before them."""
