"""The name, arguments and help text of every worksheet function, and the headers that are shared.

The hosts register the functions from this catalog, and the manual's reference is generated from it.

Names and argument order are public. A new argument is optional and goes last.
"""

from .declaration import Argument, Function

# The tables that a study reads by column name. The formulas write these same headers.
CHECK_HEADER = ("check", "value", "limit", "verdict", "note")
COMPARE_HEADER = ("metric", "full", "reduced", "difference")
CHANNELS_HEADER = (
    *("input", "output", "peak_gain", "error", "error_pct", "dc_gain_error_pct"),
    *("input_scale", "output_scale"),
)
# LTI.SWEEP adds the second group with a controller, and the third if `channels` is "each".
SWEEP_HEADER = ("order", "error_bound", "error", "dc_gain_error_pct", "settling_time_error_pct")
SWEEP_LOOP_HEADER = ("phase_error_deg", "phase_margin_deg", "gain_margin_db", "closed_loop_stable")
SWEEP_WORST_HEADER = ("worst_error_pct", "worst_input", "worst_output", "worst_dc_gain_error_pct")

FUNCTIONS: dict[str, Function] = {}


def _declare(name: str, module: str, help: str, *arguments: Argument) -> None:
    """Add a function to FUNCTIONS. `module` is the file in this package that implements it."""
    FUNCTIONS[name] = Function(name, module, help, arguments)


def _optional(name: str, help: str) -> Argument:
    return Argument(name, help, optional=True)


_MODEL_ARGUMENT = Argument(
    "model", 'Model text (a cell, or the column that it fills), or an expression such as "2/(s+1)".'
)
_FEEDTHROUGH = _optional("D", "Feedthrough matrix, outputs by inputs. Blank or 0 means zeros.")
_ORDER_ARGUMENT = _optional("order", "The total number of states to keep. One or several.")
_BALRED_METHOD = _optional("method", '"truncate" (the default), or "matchdc" to keep the DC gain.')
_BAND = _optional("band", "Two frequencies in rad/s between which the error counts.")
_KEEP = _optional("keep", 'What stays exact: "dc" (the DC gain), "rolloff" (D) or "both".')
_INPUT_AND_OUTPUT = (
    _optional("input", "Which input, counting from 1. The default is 1."),
    _optional("output", "Which output, counting from 1. The default is 1."),
)

# Reducing
_declare(
    "BALRED",
    "reduction",
    "Balanced reduction of a stable model. Also called as BALRED(model, order, [method]).",
    Argument("A", "State matrix, n by n. Or a model."),
    Argument("B", "Input matrix, n by inputs. If A is a model: the order."),
    _optional("C", "Output matrix, outputs by n. If A is a model: the method."),
    _FEEDTHROUGH,
    _optional("order", "How many states to keep, from 1 to n. Needed with matrices."),
    _BALRED_METHOD,
)
_declare(
    "MINREAL",
    "reduction",
    "Minimal realization. Removes the common factors of a transfer function, or the "
    "uncontrollable and unobservable states of a state-space model.",
    Argument("sysdata", "Two rows (numerator, denominator; highest power first) or a model."),
    _optional(
        "tolerance",
        "Poles and zeros closer than this cancel. For a state-space model: the relative "
        "rank tolerance.",
    ),
    _optional(
        "keep", 'What stays exact: "rolloff" (the default; the high-frequency gain) or "dc".'
    ),
)
_declare(
    "BALANCMR",
    "reduction",
    "Balanced reduction of any model, to an order or an error limit. Unstable poles and those "
    "on the stability boundary are kept. Gives one model per column.",
    _MODEL_ARGUMENT,
    _ORDER_ARGUMENT,
    _optional("max_error", "Largest acceptable peak error, one or several. Overrides order."),
    _optional("w_out", "Inverse weight at the outputs: small where accuracy matters."),
    _optional("w_in", "Inverse weight at the inputs: small where accuracy matters."),
    _BALRED_METHOD,
    _BAND,
)
_declare(
    "LTI.REDUCE",
    "reduction",
    "The model of a given order with the smallest peak error that can be found, or a reduction "
    "by another method. Gives one model per column.",
    _MODEL_ARGUMENT,
    _ORDER_ARGUMENT,
    _optional(
        "max_error",
        "Largest acceptable error, by the method's own measure. One or several. Overrides order.",
    ),
    _optional(
        "method",
        '"optimal" (the default), "hankel", "relative", "coprime", "modal", "loop", '
        '"truncate" or "matchdc".',
    ),
    _KEEP,
    _BAND,
    _optional("plant", 'For "loop": the plant. The first argument is then its controller.'),
)
_declare(
    "LTI.DEADTIME",
    "reduction",
    "Table of the first-order or second-order lag with dead time that has the model's DC gain "
    "and the least peak error.",
    _MODEL_ARGUMENT,
    _optional("order", "1 (the default) or 2: the order of the lag."),
)
_declare(
    "HSVD",
    "reduction",
    "Table of Hankel singular values, with the error bound for each order.",
    _MODEL_ARGUMENT,
)

# Building and reading models
_SAMPLE_TIME = _optional(
    "dt",
    "Sample time in seconds, if the data are discrete; leave out for continuous time. It converts "
    "nothing: LTI.C2D discretizes a continuous model.",
)
_declare(
    "LTI.SS",
    "building",
    "A state-space model from its matrices. LTI.SS(model) converts a transfer function, and "
    "LTI.SS(range) joins a range of them, with a row for each output and a column for each "
    "input.",
    Argument("A", "State matrix, n by n. Or a model, or a range of transfer functions."),
    _optional("B", "Input matrix, n by inputs. Needed with a state matrix."),
    _optional("C", "Output matrix, outputs by n. Needed with a state matrix."),
    _FEEDTHROUGH,
    _SAMPLE_TIME,
    _optional("E", "For a descriptor model, E x' = A x + B u. It may be singular."),
)
_declare(
    "LTI.MECH",
    "building",
    "The state-space model of a structure: M q'' + C q' + K q = B u, y = F q + G q'.",
    Argument("M", "Mass matrix, n by n. It may be singular."),
    Argument("C", "Damping matrix, n by n, or 0."),
    Argument("K", "Stiffness matrix, n by n. The structure may be free."),
    Argument("B", "Where the forces act, n by inputs."),
    _optional("F", "Position outputs, outputs by n. With neither F nor G, it is B transposed."),
    _optional("G", "Velocity outputs, outputs by n."),
)
_declare(
    "LTI.TF",
    "building",
    'A transfer function from its coefficients, or from an expression such as "10/(s(s+2))". '
    "LTI.TF(model) converts a state-space model with one input and one output.",
    Argument(
        "num",
        "Numerator coefficients, highest power first. Or an expression, two rows "
        "(numerator, denominator), or a model.",
    ),
    _optional("den", "Denominator coefficients, highest power first."),
    _SAMPLE_TIME,
)
_declare(
    "LTI.MODEL",
    "building",
    "A model from parameters and blocks that are named in cells. * is series, + is parallel, "
    "feedback(G, H) is a negative feedback loop, and exp(-L*s) is a delay.",
    Argument(
        "expression",
        'Text such as "K*exp(-L*s)/(tau*s+1)". Or a range of them, with a row for each output and '
        "a column for each input.",
    ),
    _optional(
        "names",
        "A name and its value in each row. A value is a number, a model, or an expression that "
        "may use other names.",
    ),
    _SAMPLE_TIME,
)
_declare(
    "LTI.GET",
    "building",
    "One part of a model, as numbers that other cells can calculate with.",
    _MODEL_ARGUMENT,
    Argument(
        "part",
        "A, B, C, D, ABCD, num, den, poles, zeros, modes, dcgain, order, dt, delay or undelayed. "
        "num is not padded to the length of den; for firmware, use LTI.EXPORT.",
    ),
)
_declare(
    "LTI.CHANNEL",
    "building",
    "The model from one input to one output.",
    _MODEL_ARGUMENT,
    *_INPUT_AND_OUTPUT,
)
_declare(
    "LTI.LOOP",
    "building",
    "The model of a plant under negative feedback.",
    Argument("plant", "The model to be controlled."),
    Argument(
        "controller",
        "A model or a gain, from the control error to the plant input. It may be an ideal "
        'PID, such as "2 + 1/s + 0.1s".',
    ),
    _optional(
        "kind",
        '"reference" (to output; the default), "disturbance" (plant input to output), '
        '"open" (the open loop) or "sensitivity" (reference to control error).',
    ),
)
_declare(
    "LTI.DELAY",
    "building",
    "The model with an exact delay on every path.",
    _MODEL_ARGUMENT,
    Argument("delay", "The delay in seconds. In discrete time, it must be whole samples."),
    _optional("order", "For a Padé approximation instead: its order, from 1 to 20."),
)
_declare(
    "LTI.PADE",
    "building",
    "The model with a Padé approximation in the place of each delay.",
    _MODEL_ARGUMENT,
    _optional("order", "From 1 to 20. By default it is chosen from the model's gain."),
)
_declare(
    "LTI.C2D",
    "building",
    "Discretizes a continuous model.",
    _MODEL_ARGUMENT,
    Argument("dt", "Sample time in seconds."),
    _optional(
        "method",
        '"zoh" (the default) for a plant driven through a zero-order hold, or "tustin" '
        "for a controller or a filter.",
    ),
    _optional("prewarp", "With tustin: the frequency in rad/s at which to match exactly."),
)
_declare(
    "LTI.EXPORT",
    "building",
    "The model as a readable formula, or as MATLAB, Python or C code, one line in each cell.",
    _MODEL_ARGUMENT,
    _optional(
        "format",
        '"text" (the default), "matlab" or "python". If discrete, also "c", or "c-float" for '
        "single precision.",
    ),
    _optional("name", 'The name that the code gives the model. The default is "model".'),
)
_declare(
    "LTI.PAD",
    "building",
    "Pads a result with empty text to a fixed size, for array formulas that cannot spill. "
    "A result that does not fit is an error.",
    Argument("values", "The result of another function."),
    Argument("rows", "How many rows to fill."),
    _optional("columns", "How many columns to fill. The default is as many as it has."),
)

# Checking a reduced model
_FULL_MODEL = Argument("full", "The full-order model.")
_FAMILY = Argument("model", "A model, or several side by side.")
_REDUCED_MODEL = Argument("reduced", "The reduced model, or a number for a static gain.")
_SCALE_FACTORS = (
    _optional("outputs", 'A factor for each output, or one for all; or "even" to equalize gains.'),
    _optional("inputs", "A factor for each input, or one for all. The default is 1."),
)
_CONTROLLER = _optional(
    "controller",
    "A model, a gain or a matrix of gains, in negative feedback. With several channels it closes "
    "every loop, and with one, the chosen channel alone.",
)
_declare(
    "LTI.STEP",
    "checking",
    "Table of the response to a unit step, exact at any times.",
    _FAMILY,
    _optional("times", "Times in seconds. The default grid suits the model."),
    *_INPUT_AND_OUTPUT,
)
_declare(
    "LTI.BODE",
    "checking",
    "Table of magnitude in dB and of phase in degrees, continuous from low frequency.",
    _FAMILY,
    _optional("frequencies", "Frequencies in rad/s. The default grid suits the model."),
    *_INPUT_AND_OUTPUT,
)
_declare(
    "LTI.MARGINS",
    "checking",
    "Table of the gain margins and phase margins of a loop, and of its delay margin.",
    Argument("plant", "The model to be controlled; with no controller, the open loop."),
    _CONTROLLER,
    *_INPUT_AND_OUTPUT,
)
_declare(
    "LTI.ERROR",
    "checking",
    "The true error between two models, over all frequencies and channels.",
    _FULL_MODEL,
    _REDUCED_MODEL,
    _optional("kind", '"peak" (the default), "h2", "relative" or "gap".'),
)
_declare(
    "LTI.COMPARE",
    "checking",
    "Table of stability, DC gain and step metrics of two models, and with a controller their "
    "margins.",
    _FULL_MODEL,
    _REDUCED_MODEL,
    _CONTROLLER,
    *_INPUT_AND_OUTPUT,
)
_declare(
    "LTI.CHANNELS",
    "sweeping",
    "Table of each channel's peak gain and error, the worst first, and of the scale factors "
    "that equalize the channels' gains.",
    _FULL_MODEL,
    _optional("reduced", "The reduced model."),
    _BAND,
)
_declare(
    "LTI.SCALE",
    "sweeping",
    "The model with its outputs and inputs multiplied by factors, so that a reduction gives "
    "each channel the weight that you choose.",
    _MODEL_ARGUMENT,
    *_SCALE_FACTORS,
)
_declare(
    "LTI.SWEEP",
    "sweeping",
    "Table of the errors at each reduced order, and with a controller the margins.",
    _MODEL_ARGUMENT,
    _optional("orders", "The orders to try. Default: the lowest 30, or 10 for optimal and loop."),
    _optional("method", '"truncate" (the default), or any other method of LTI.REDUCE.'),
    _CONTROLLER,
    *_INPUT_AND_OUTPUT,
    _optional("channels", '"each" adds the channel with the largest error for its gain.'),
    *_SCALE_FACTORS,
    _KEEP,
    _BAND,
)

# Pass or fail against limits
_CHECK_LIMITS = _optional(
    "limits",
    "Two columns: a check's name, and its limit or a blank for none. A check that is left out "
    "keeps its starting limit.",
)
_LOOP_ARGUMENTS = (
    _CONTROLLER,
    *_INPUT_AND_OUTPUT,
    _optional("gains", "Multiples of the loop gain at which both loops must also be stable."),
)
_declare(
    "LTI.CHECK",
    "accepting",
    "Table of checks of a reduced model, each with its limit and pass or fail. The error "
    "limits apply to every channel, relative to its own gain.",
    Argument("full", "The full-order model, or several side by side for their worst case."),
    Argument("reduced", "The reduced model, or one for each."),
    _CHECK_LIMITS,
    *_LOOP_ARGUMENTS,
    _BAND,
)
_declare(
    "LTI.SEARCH",
    "accepting",
    "The smallest order at which a method passes LTI.CHECK, and beside it a check that "
    "fails at a lower order.",
    _FAMILY,
    _CHECK_LIMITS,
    _optional("method", 'Any method of LTI.REDUCE. The default is "truncate".'),
    *_LOOP_ARGUMENTS,
    _KEEP,
    *_SCALE_FACTORS,
    _BAND,
)

# Measured data
_TIMES = Argument("times", "A column of seconds, or of dates and times. They may be uneven.")
_FIT_OPTIONS = (
    Argument("order", "The number of poles, from 1 to 40."),
    _optional("delay", 'A known dead time in seconds, or "fit". The default is none.'),
)
_declare(
    "LTI.FITBODE",
    "measured",
    "Table of a stable model that is fitted to a measured frequency response, with its error.",
    Argument("frequencies", "A column of frequencies, in any order."),
    Argument("gains_db", "The gains in dB, with a column for each output."),
    Argument("phases_deg", "The phases in degrees, which may be wrapped."),
    Argument("unit", '"Hz" or "rad/s".'),
    *_FIT_OPTIONS,
)
_declare(
    "LTI.FITTIME",
    "measured",
    "Table of a stable model that is fitted to a step test or another record, with its error "
    "and the offsets.",
    _TIMES,
    Argument("input", "The input, which is held between the times."),
    Argument("output", "The measurements, with a column for each output."),
    *_FIT_OPTIONS,
)
_declare(
    "LTI.SIM",
    "measured",
    "Table of the response from rest to an input that is held between the times.",
    _FAMILY,
    _TIMES,
    Argument("input", "A column for each input of the model."),
)
