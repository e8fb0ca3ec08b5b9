from ._comparison import comparison as comparison
from ._comparison import lax_levels as lax_levels
from ._comparison import paths as paths
from ._comparison import solution as solution
