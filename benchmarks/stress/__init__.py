"""Random measurements that nobody tuned for, and the harm that the automatic methods do to them.

A measurement is composed of independent choices: one of the `samples`, of the `detectors`, of the
`exports` and of the `flaws`, a size and a layout. `measurements` draws it from a seed, `scores`
runs the methods on it, and `report` sums up and plots.
"""
