"""What do the neighbours of a row in a map or a series add?

Rows on a `grid` are `adjacent`. `pooling` them shows further components, their scores borrow from
their `neighbours`, `regions` keep their differences, and a series loses its `shot_to_shot`.
"""
