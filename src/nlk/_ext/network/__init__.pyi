from nlk._checks import Array

def descend(
    weights: Array,
    inputs: Array,
    target: Array,
    root: Array,
    decay: float,
    iterations: int,
    widest: int,
) -> bool: ...
