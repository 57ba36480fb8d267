"""An FMU as the true plant. FMPy is imported only when one is used.

`archive` opens the file, `description` says what is in it, and `binding` matches that with the plant. For each run,
`stepper` loads an `instance`, and moves it by `co_simulation` or `model_exchange` under the values of a `feed`.
"""

from .binding import Binding
from .stepper import FmuStepper

__all__ = ["Binding", "FmuStepper"]
