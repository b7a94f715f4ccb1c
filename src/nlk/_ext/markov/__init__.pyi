from nlk._checks import Array

def respond(
    speeds: Array,
    shares: Array,
    rates: tuple[float, float, float, float, float, float],
    uniform: bool,
    distance: Array,
    age: Array,
    kind: tuple[float, bool, bool, bool, bool],
    directions: Array,
    values: Array,
    derivatives: Array,
    lanes: int,
) -> int: ...
