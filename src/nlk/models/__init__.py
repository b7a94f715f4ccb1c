"""The transport models, from the simplest to the most flexible. A new one is a file and a line."""

from nlk.models._base import Model
from nlk.models.classical import Classical
from nlk.models.fractal import Fractal
from nlk.models.growing import Growing
from nlk.models.markov import Markov
from nlk.models.memory import Memory
from nlk.models.mobile_immobile import MobileImmobile
from nlk.models.nonlocal_ import Nonlocal
from nlk.models.subordinated import MemoryGrowing, MemoryNonlocal

PHYSICAL: dict[str, type[Model]] = {
    "classical": Classical,
    "fractal": Fractal,
    "mobile-immobile": MobileImmobile,
    "memory": Memory,
    "nonlocal": Nonlocal,
    "growing": Growing,
    "markov": Markov,
    "memory+nonlocal": MemoryNonlocal,
    "memory+growing": MemoryGrowing,
}
NEURAL = "neural"
NAMES = (*PHYSICAL, NEURAL)
