"""Plain functions on float64 arrays. No estimators here.

Throughout, `rows` and `values` have the shape (rows, points), and so has any mask, such as
`missing` or `real`. A result has that shape too, unless its function says otherwise. A `Noise`
has one entry for each row, or a single one for a batch.
"""
