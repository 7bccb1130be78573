"""A results folder: Parquet parts that are only ever replaced whole, and a manifest."""
