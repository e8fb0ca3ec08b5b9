"""Arrays of which some entries are not defined."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def masked_nan(values: NDArray[Any]) -> NDArray[Any]:
    """`values`, read-only, and masked where they are NaN, so that sums and searches skip those.

    Without a NaN they stay a plain array, which every library takes. The NaN stay under the mask.
    """
    values.flags.writeable = False
    if not (undefined := np.isnan(values)).any():
        return values
    undefined.flags.writeable = False
    # With a complex fill value of its own, abs of the array warns under NumPy 2.5.
    fill = None if np.iscomplexobj(values) else np.nan
    return np.ma.masked_array(values, undefined, fill_value=fill, copy=False)
