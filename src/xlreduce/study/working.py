"""A study's Working sheet: both models as text, and the raw tables that the other sheets present.

Each formula reads only the choices that it needs, so an edit recalculates no more than it must.
"""

from ..core.assessment.metrics import FIGURES, LOOP_FIGURES
from ..core.methods import BAND_METHODS
from ..core.numerics.frequency_grid import EVERY_FREQUENCY
from ..formulas.catalog import CHANNELS_HEADER, CHECK_HEADER, COMPARE_HEADER
from .plan import Plan
from .writer import Block, Sheet

COMPARE_METRICS = [*FIGURES, *LOOP_FIGURES]  # the rows of LTI.COMPARE
CHOSEN_CHANNEL = "input_channel,output_channel"
NO_CONTROLLER = "LEN(INDEX(loop_controller,1,1))=0"


def compare_cell(metric: str, model: str, table: Block | str = "comparison") -> str:
    """A formula for one metric of LTI.COMPARE, for the "full" or the "reduced" model."""
    return f"INDEX({table},{COMPARE_METRICS.index(metric) + 2},{COMPARE_HEADER.index(model) + 1})"


def check_cell(check: int, column: str, table: str = "checks") -> str:
    """A formula for one cell of LTI.CHECK. Checks count from 0, and the row "all" follows them."""
    return f"INDEX({table},{check + 2},{CHECK_HEADER.index(column) + 1})"


def channel_gains(column: str) -> str:
    """A formula for one column of the table of the full model's channels."""
    return f"INDEX(channel_gains,0,{CHANNELS_HEADER.index(column) + 1})"


def if_whole_loop(plan: Plan, whole: str, otherwise: str) -> str:
    """A formula that depends on whether the controller has several channels."""
    return f"IF(whole_loop,{whole},{otherwise})" if plan.channels > 1 else otherwise


def scale_arguments(plan: Plan) -> str:
    """The arguments that say how the channels are scaled for a reduction."""
    return "output_factors,input_factors" if plan.channels > 1 else "0,0"


def keep_argument(method: Block | str) -> str:
    """A formula for the argument `keep`, which is left empty for truncate and matchdc."""
    return f'IF(OR(keep="nothing",{method}="truncate",{method}="matchdc"),"",keep&"")'


def scaled_model(plan: Plan) -> str:
    """A formula for the full model with its channels scaled, as it goes into the reduction."""
    return f"LTI.SCALE(full_model,{scale_arguments(plan)})" if plan.channels > 1 else "full_model"


class WorkingSheet:
    """Allocates the sheet's rows from top to bottom. Each result has a title above it."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self._next = sheet.hide(), sheet["A4"]
        sheet.set_widths(26, *[14] * 24)
        sheet.title("The working", "Nothing here is an input. Long text runs down a column.", "A1")

    def allocate(self, title: str, rows: int = 1, width: int = 1) -> Block:
        self.sheet.put(self._next, title, "label")
        area, self._next = self._next.at(1, 0, rows, width), self._next.at(rows + 2)
        return area

    def model(self, name: str, title: str, call: str, rows: int) -> None:
        area = self.allocate(title, rows)
        self.sheet.book.define(name, self.sheet.padded_array(area, call, "code"))

    def table(self, title: str, call: str, rows: int, header: tuple[str, ...]) -> Block:
        area = self.allocate(title, rows + 1, len(header))
        return self.sheet.style_header(self.sheet.padded_array(area, call))

    def named_table(self, name: str, call: str, rows: int, header: tuple[str, ...]) -> None:
        title = name.replace("_", " ").capitalize()
        self.sheet.book.define(name, self.table(title, call, rows, header))


def write_models(working: WorkingSheet, plan: Plan, full: str) -> None:
    """Write the models and the tables. `full` is the full model's formula."""
    # No cell holds the sample time: typing another would relabel the model, and not convert it.
    working.sheet.book.define("sample_time", plan.dt)
    working.model("full_model", "The full model", full, plan.text_rows)

    band: Block | float = 0
    if plan.band != EVERY_FREQUENCY:
        cells = working.allocate("The band in which errors count, in rad/s", 1, 2)
        band = working.sheet.fill(cells, [plan.band], "result")
    working.sheet.book.define("band", band)

    plant, takes_band = "loop_controller", ",".join(f'method="{name}"' for name in BAND_METHODS)
    if plan.channels > 1:
        plant = f"LTI.SCALE({plant},1/input_factors,1/output_factors)"
    options = f'{keep_argument("method")},IF(OR({takes_band}),band,0),IF(method="loop",{plant},0)'
    reduced = f"LTI.REDUCE({scaled_model(plan)},order,0,method,{options})"
    if plan.channels > 1:
        reduced = f"LTI.SCALE({reduced},1/output_factors,1/input_factors)"
    no_loop = NO_CONTROLLER if plan.channels == 1 else "NOT(whole_loop)"
    refusal = f"Error: the method loop needs a {plan.partner.role} that closes every loop"
    reduced = f'IF(IF(method="loop",{no_loop},FALSE),"{refusal}",{reduced})'
    reduced = f'IF(N(order)>0,{reduced},"Error: type a number into Order")'
    working.model("reduced_model", "The reduced model", reduced, plan.text_rows)

    arguments = f"loop_controller,{CHOSEN_CHANNEL}"
    for name, other in (("comparison", "reduced_model"), ("full_figures", "full_model")):
        call = f"LTI.COMPARE(full_model,{other},{arguments})"
        working.named_table(name, call, len(COMPARE_METRICS), COMPARE_HEADER)
    call = f"LTI.CHECK(full_model,reduced_model,limits,{arguments},loop_gains,band)"
    working.named_table("checks", call, len(plan.checks) + 1, CHECK_HEADER)
    working.named_table(
        "channel_gains", "LTI.CHANNELS(full_model,0,band)", plan.channels, CHANNELS_HEADER
    )
