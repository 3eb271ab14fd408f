"""The harm that the automatic methods do to random measurements of the `simulator`.

`scores` runs the methods on one, `report` sums up and plots, and `hunt` climbs towards the worst.
"""
