"""Random spectra with random instrument noise, whose level and spectrum are known.

`signals` has the families that the noise reader is trained on, and `held_out` those that it never
sees. `instruments` colours the noise and sets its level, and `rows` puts the two together.
"""
