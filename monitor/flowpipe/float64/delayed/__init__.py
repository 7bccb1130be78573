"""The step for models with delays: the method of `flint/delayed/`, in doubles.

Taylor's step fills the lanes. All that concerns the past is done for one lane at a time, since each has its own.
"""
