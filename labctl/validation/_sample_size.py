"""How many subjects a claim of agreement needs."""

import math
from bisect import bisect_left

from scipy.special import nctdtr, ndtri, stdtrit

from labctl._errors import LabctlError
from labctl.processing._checks import is_number, positive
from labctl.validation._statistics import FEWEST_PAIRS

_Z = float(ndtri(0.975))
_MOST = 1_000_000


def subjects_needed(bias: float, sd: float, limit: float, power: float = 0.8) -> int:
    """The subjects needed to show that both 95 % limits of agreement lie within ±``limit``.

    ``bias`` and ``sd`` are those expected of the errors, in the unit of ``limit``, with one pair from each
    subject. ``power`` is the chance that the limits' 95 % confidence intervals then lie within ±``limit``
    (Lu et al. 2016, doi:10.1515/ijb-2015-0039). Those intervals are symmetric; ``bland_altman``'s are wider.
    """
    if not is_number(bias):
        raise LabctlError(f"bias must be a number; got {bias!r}.")
    sd, limit = positive("sd", sd), positive("limit", limit)
    if not is_number(power) or not 0 < power < 1:
        raise LabctlError(f"power must lie between 0 and 1, such as 0.8; got {power!r}.")
    sizes = range(FEWEST_PAIRS, _MOST)
    first = bisect_left(sizes, True, key=lambda n: _power(n, bias / sd, limit / sd) >= power)
    if (reach := abs(bias) + _Z * sd) >= limit or first == len(sizes):
        raise LabctlError(
            f"No study can show agreement within ±{limit:g}: the expected limits of agreement already reach "
            f"{reach:.4g}, which is the bias plus 1.96 SD. Choose a wider limit."
        )
    return sizes[first]


def _power(n: int, bias: float, limit: float) -> float:
    """In units of the SD. The study misses if either limit's interval reaches beyond ``limit``."""
    error = math.sqrt(1 / n + _Z**2 / (2 * (n - 1)))
    critical = stdtrit(n - 1, 0.975)
    margins = ((limit - side * bias - _Z) / error for side in (1, -1))
    misses = (1.0 if one <= 0 else nctdtr(n - 1, one, critical) for one in margins)
    # SciPy gives NaN far out in the tail, where the chance of a miss is nil.
    return 1 - sum(float(miss) for miss in misses if not math.isnan(miss))
