"""Runs batches of boxes on dask. Workers import this package, so it imports nothing itself."""
