"""The three kinds of run. Each makes batches for the cluster and takes in their results."""
