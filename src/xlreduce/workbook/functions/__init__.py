"""Excel's own functions.

Only these trusted functions are calculated. The tests compare each with LibreOffice Calc, edge
cases included, and fail if one has no cases. For arguments that those tests do not cover, a
function raises `Untrusted`.
"""

from .aggregates import AGGREGATES
from .logic import LOGIC_FUNCTIONS
from .lookups import LOOKUPS
from .mathematics import MATH_FUNCTIONS
from .text import TEXT_FUNCTIONS

TRUSTED_FUNCTIONS = AGGREGATES | LOGIC_FUNCTIONS | LOOKUPS | MATH_FUNCTIONS | TEXT_FUNCTIONS
