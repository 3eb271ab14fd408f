"""The training of the noise reader.

`examples` turns measurements of the `simulator` into features with their true noise, which `stacks`
gathers. `loss` says what a misreading costs, and `fitting` finds the weights. `colour` trains the
second reading.
"""
