from nlk._checks import Array

def scan(
    text: bytes, starts: Array, stops: Array, separator: int, width: int
) -> tuple[Array, Array]: ...
