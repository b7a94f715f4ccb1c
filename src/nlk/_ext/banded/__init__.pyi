from nlk._checks import Array

class Problem:
    def __init__(
        self,
        phi: Array,
        weights: Array,
        initial: Array,
        step: Array,
        position: Array,
        width: float,
        smooth: bool,
        portable: bool,
    ) -> None: ...
    def forward(self, values: Array, slopes: Array, tape: Array, stride: int) -> int: ...
    def adjoint(
        self, seeds: Array, tape: Array, stride: int, d_phi: Array, d_weights: Array
    ) -> int: ...
