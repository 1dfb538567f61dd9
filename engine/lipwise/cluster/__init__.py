"""Jobs on a Dask cluster, with the results that this machine would give."""
