from ._result import Sweep as Sweep
from ._run import load as load
from ._run import run as run
