"""Excel's own functions.

Only these trusted functions are calculated. The tests compare each with LibreOffice Calc, edge
cases included, and fail if one has no cases. For arguments that those tests do not cover, a
function raises `Untrusted`.
"""

from xlreduce.workbook.functions.aggregates import AGGREGATES
from xlreduce.workbook.functions.logic import LOGIC_FUNCTIONS
from xlreduce.workbook.functions.lookups import LOOKUPS
from xlreduce.workbook.functions.mathematics import MATH_FUNCTIONS
from xlreduce.workbook.functions.text import TEXT_FUNCTIONS

TRUSTED_FUNCTIONS = AGGREGATES | LOGIC_FUNCTIONS | LOOKUPS | MATH_FUNCTIONS | TEXT_FUNCTIONS
