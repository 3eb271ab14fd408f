"""The training of the second reading, for a single row whose noise is smoothed.

`rows` measures the simulator's signals through its filters, one row at a time. `examples` turns
those into features with their true noise, and `loss` says what a misreading costs.
"""
