"""The registration with PyXLL, and calls as PyXLL makes them. None of this runs in Excel."""

import configparser
import importlib
import inspect
import re
import runpy
from importlib.metadata import entry_points

import pytest
import pyxll
from numpy.testing import assert_allclose

from tests.support.formulas import is_error, parsed
from tests.support.processes import ROOT, printed_by
from tests.support.workload import every_function
from tools.examples.published import BALRED_CASES
from xlreduce import FUNCTIONS
from xlreduce.hosts import excel

BALRED, MINREAL = excel.REGISTERED["BALRED"], excel.REGISTERED["MINREAL"]


@pytest.fixture(scope="module")
def handed():
    """The arguments of each call to `xl_func`, and the callbacks given to `xl_on_open`."""
    functions, callbacks, real = [], [], pyxll.xl_func

    def recording(signature, **options):
        real(signature, **options)  # rejects unknown keywords
        return lambda made: functions.append((made, signature, options)) or made

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pyxll, "xl_func", recording)
        patch.setattr(pyxll, "xl_on_open", callbacks.append)
        runpy.run_path(excel.__file__)
    return functions, callbacks


def test_each_function_is_registered_once_under_its_name(handed):
    assert [options["name"] for _, _, options in handed[0]] == list(FUNCTIONS)


def test_signatures_name_the_real_parameters(handed):
    for made, signature, options in handed[0]:
        parameters = inspect.signature(made).parameters
        assert signature == ", ".join(f"var {name}" for name in parameters) + ": var"
        assert list(options["arg_descriptions"]) == list(parameters)
        assert all(parameter.default is None for parameter in parameters.values())


def test_help_fits_the_function_wizard(handed):
    for made, _, options in handed[0]:
        descriptions = options["arg_descriptions"]
        for text in (made.__doc__, ",".join(descriptions), *descriptions.values()):
            assert 0 < len(text) <= 255
        assert not re.fullmatch(r"[A-Z]{1,3}[0-9]+", options["name"]), "reads as a cell"


def test_functions_are_thread_safe_and_quiet_in_the_wizard(handed):
    for _, _, options in handed[0]:
        assert options["thread_safe"] and options["disable_function_wizard_calc"]
        assert options["category"] == "Model reduction"
        assert options["allow_abort"] and options["disable_replace_calc"]
        assert not options.keys() & {"macro", "volatile", "auto_resize"}


def test_the_public_signatures_only_grow_at_the_end():
    released = """
        BALRED A B C D order method; MINREAL sysdata tolerance; HSVD model;
        BALANCMR model order max_error w_out w_in method band; LTI.SS A B C D dt;
        LTI.TF num den dt; LTI.GET model part; LTI.CHANNEL model input output;
        LTI.LOOP plant controller kind; LTI.PAD values rows columns;
        LTI.STEP model times input output; LTI.BODE model frequencies input output;
        LTI.ERROR full reduced; LTI.COMPARE full reduced controller input output;
        LTI.SWEEP model orders method controller input output
    """
    for name, *arguments in map(str.split, released.split(";")):
        parameters = inspect.signature(excel.REGISTERED[name]).parameters
        assert list(parameters)[: len(arguments)] == arguments


@pytest.mark.parametrize("case", BALRED_CASES, ids=lambda case: case.title)
def test_published_results(case):
    ranges = ([list(map(float, row)) for row in M] for M in (case.A, case.B, case.C, case.D))
    result = parsed(BALRED(*ranges, float(case.order)))
    for name, matrix in case.expected.items():
        assert_allclose(result[name], matrix, atol=1e-12)


def test_results_are_types_that_pyxll_writes_as_values():
    for name, arguments in every_function():
        result = excel.REGISTERED[name](*arguments)
        rows = result if type(result) is list else [[result]]
        assert {type(row) for row in rows} == {list}
        assert len({len(row) for row in rows}) == 1
        assert {type(cell) for row in rows for cell in row} <= {float, str}


@pytest.mark.parametrize(
    ("delivered", "code"),
    [
        (ZeroDivisionError(), "#DIV/0!"),
        (ArithmeticError(), "#NUM!"),
        (NameError(), "#NAME?"),
        (RuntimeError(), "#N/A"),
        (ValueError(), "#VALUE!"),
        (ReferenceError(), "#REF!"),
        (LookupError(), "#NULL!"),
        (pyxll.SpillError(), "#SPILL!"),
        (pyxll.CalcError(), "#CALC!"),
    ],
)
def test_error_cells_are_named(delivered, code):
    in_a_range = BALRED([[-1.0, None], [delivered, -2.0]], [[1.0], [1.0]], [[1.0, 1.0]], None, 1.0)
    assert is_error(in_a_range, "A must contain only numeric values", "row 2, column 1", code)
    assert is_error(MINREAL([[1.0, 1.0], [1.0, 2.0]], delivered), "tolerance", code)


def test_whole_columns():
    def column(*top):
        return [[value] for value in top] + [[None]] * (1_048_576 - len(top))

    assert BALRED(column(-2.0), column(2.0), 2.0, None, 1.0) == BALRED(-2.0, 2.0, 2.0, 0.0, 1.0)
    assert parsed(BALRED(column(-2.0), 2.0, 2.0, None, 1.0))["A"] == pytest.approx(-2)


def test_the_entry_point_and_the_cfg_name_the_same_module():
    (entry,) = (e for e in entry_points(group="pyxll", name="modules") if "xlreduce" in e.value)
    config = configparser.ConfigParser()
    config.read(ROOT / "pyxll.cfg")
    keys = {section: list(config[section]) for section in config.sections()}
    assert keys == {"PYXLL": ["modules"], "PYTHON": ["pythonpath"]}
    assert entry.load()() == [config["PYXLL"]["modules"]]
    assert importlib.import_module(config["PYXLL"]["modules"]) is excel
    assert (ROOT / config["PYTHON"]["pythonpath"] / "xlreduce/hosts/excel.py").is_file()


def test_numerical_libraries_load_after_excel_has_started_and_not_before(handed):
    assert [callback.__name__ for callback in handed[1]] == ["warm_up"]
    code = """
        import sys
        from xlreduce.hosts import excel
        print(sorted({"numpy", "scipy", "control", "slycot"} & set(sys.modules)))
        excel.warm_up([]).join()
        print("scipy.linalg" in sys.modules)
    """
    assert printed_by(code).splitlines() == ["[]", "True"]
