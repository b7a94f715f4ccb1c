from nlk._checks import Array

class Plume:
    def __init__(
        self,
        rates: Array,
        times: Array,
        node: Array,
        position: Array,
        zoom: Array,
        source: float,
        span: float,
        widest: int,
    ) -> None: ...
    def read(self, readings: Array) -> None: ...
    def differentiate(self, changes: Array, rows: Array) -> None: ...
