"""Build the extension: an .oxt file with the function declarations, the shim and its settings.

The worksheet functions are declared as methods of UNO services. Calc stores a call as
`<service>.<method>`, and Excel stores one as `_xll.<NAME>`. The two spellings agree because BALRED
is a method of the service `_xll`, and LTI.GET is the method GET of `_xll.LTI`.
"""

import json
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from xml.sax.saxutils import escape

from ... import __version__
from ...formulas.declaration import Function
from . import shim
from .shim import OPENING_SERVICE

EXTENSION_ID = "org.xlreduce.calc"

# LibreOffice adds an extension's folder `pythonpath` to a module path that all extensions share.
_SHIM_FOLDER = "pythonpath/xlreduce_shim"
_ADDIN_SCRIPT = """\
from xlreduce_shim.component import implementations

g_ImplementationHelper = implementations()
"""

_DESCRIPTION_XML = f"""\
<description xmlns="http://openoffice.org/extensions/description/2006">
  <identifier value="{EXTENSION_ID}"/>
  <version value="{__version__}"/>
  <display-name><name lang="en">xlreduce: model order reduction</name></display-name>
</description>
"""

_MANIFEST_XML = """\
<manifest:manifest xmlns:manifest="http://openoffice.org/2001/manifest">
  <manifest:file-entry manifest:full-path="xlreduce.idl"
    manifest:media-type="application/vnd.sun.star.uno-typelibrary;type=RDB"/>
  <manifest:file-entry manifest:full-path="xlreduce.components"
    manifest:media-type="application/vnd.sun.star.uno-components"/>
  <manifest:file-entry manifest:full-path="CalcAddIns.xcu"
    manifest:media-type="application/vnd.sun.star.configuration-data"/>
  <manifest:file-entry manifest:full-path="Jobs.xcu"
    manifest:media-type="application/vnd.sun.star.configuration-data"/>
</manifest:manifest>
"""

_EXCEL_PREFIX = "_xll."
_UNO_MODULE = "xlreduce"


@dataclass(frozen=True)
class Service:
    """The functions whose names are the same up to the last dot, keyed by the rest of the name."""

    name: str
    methods: dict[str, Function]

    @property
    def interface(self) -> str:
        """`XFunctions` for `_xll`, and `XFunctionsLTI` for `_xll.LTI`."""
        return "XFunctions" + "".join(self.name.split(".")[1:])

    @property
    def qualified_interface(self) -> str:
        return f"{_UNO_MODULE}.{self.interface}"


def write_extension(path: Path, functions: Iterable[Function], python: str, timeout: float) -> None:
    """Write an extension whose functions run in `python`, for at most `timeout` seconds a call."""
    declared = group_into_services(functions)
    files = {
        "META-INF/manifest.xml": _MANIFEST_XML,
        "description.xml": _DESCRIPTION_XML,
        "xlreduce.idl": type_library(declared),
        "xlreduce.components": components(declared, "addin.py"),
        "CalcAddIns.xcu": wizard_configuration(declared),
        "Jobs.xcu": job_configuration(),
        "addin.py": _ADDIN_SCRIPT,
        f"{_SHIM_FOLDER}/settings.json": _settings(declared, python, timeout),
        **_shim_sources(),
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)


def _settings(declared: list[Service], python: str, timeout: float) -> str:
    described = [
        {
            "name": service.name,
            "interface": service.qualified_interface,
            "methods": {method: function.name for method, function in service.methods.items()},
        }
        for service in declared
    ]
    return json.dumps({"python": python, "timeout": timeout, "services": described}, indent=2)


def _shim_sources() -> dict[str, str]:
    return {
        f"{_SHIM_FOLDER}/{source.name}": source.read_text(encoding="utf-8")
        for source in resources.files(shim).iterdir()
        if source.name.endswith(".py")
    }


def group_into_services(functions: Iterable[Function]) -> list[Service]:
    groups: dict[str, dict[str, Function]] = {}
    for function in functions:
        service, _, method = (_EXCEL_PREFIX + function.name).rpartition(".")
        groups.setdefault(service, {})[method] = function
    return [Service(name, methods) for name, methods in groups.items()]


def type_library(services: list[Service]) -> str:
    """The interfaces in UNO IDL. Only the type `any` accepts a value, a range or no argument."""
    lines = [f"module {_UNO_MODULE} {{"]
    for service in services:
        lines.append(f"  interface {service.interface} {{")
        for method, function in service.methods.items():
            parameters = ", ".join(f"[in] any arg{i}" for i in range(len(function.arguments)))
            lines.append(f"    sequence< sequence< any > > {method}({parameters});")
        lines.append("  };")
    return "\n".join([*lines, "};", ""])


def components(services: list[Service], script: str) -> str:
    """The registry that says that the Python file `script` implements each service."""
    implementations = "".join(
        f'<implementation name="{name}"><service name="{name}"/></implementation>\n'
        for name in (*(service.name for service in services), OPENING_SERVICE)
    )
    return (
        '<components xmlns="http://openoffice.org/2010/uno-components">\n'
        f'<component loader="com.sun.star.loader.Python" uri="./{script}">\n'
        f"{implementations}</component>\n</components>\n"
    )


def wizard_configuration(services: list[Service]) -> str:
    """The names that are typed into cells, and the help that the function wizard shows."""
    return _configuration("CalcAddIns", _set_node("AddInInfo", map(_service_entry, services)))


def job_configuration() -> str:
    """Tell LibreOffice to run the shim's recalculation job whenever a spreadsheet has loaded."""
    settings = {"Service": OPENING_SERVICE, "Context": "com.sun.star.sheet.SpreadsheetDocument"}
    values = (
        f'<prop oor:name="{key}"><value>{text}</value></prop>' for key, text in settings.items()
    )
    # "fuse" keeps the jobs that other extensions have registered for this event.
    jobs = _set_node("JobList", [_node(OPENING_SERVICE)])
    event = f'<node oor:name="OnLoadFinished" oor:op="fuse">\n{jobs}</node>\n'
    return _configuration(
        "Jobs", _set_node("Jobs", [_node(OPENING_SERVICE, *values)]), _set_node("Events", [event])
    )


def _configuration(name: str, *content: str) -> str:
    return (
        '<oor:component-data xmlns:oor="http://openoffice.org/2001/registry" '
        f'oor:name="{name}" oor:package="org.openoffice.Office">\n'
        f"{''.join(content)}</oor:component-data>\n"
    )


def _service_entry(service: Service) -> str:
    functions = (_function_entry(*item) for item in service.methods.items())
    return _node(service.name, _set_node("AddInFunctions", functions))


def _function_entry(method: str, function: Function) -> str:
    parameters = (
        _node(
            f"arg{i}",
            _text_property("DisplayName", argument.name),
            _text_property("Description", argument.help),
        )
        for i, argument in enumerate(function.arguments)
    )
    return _node(
        method,
        _text_property("DisplayName", function.name),
        _text_property("Description", function.help),
        _text_property("CompatibilityName", _EXCEL_PREFIX + function.name),
        _set_node("Parameters", parameters),
    )


def _set_node(name: str, entries: Iterable[str]) -> str:
    return f'<node oor:name="{name}">\n{"".join(entries)}</node>\n'


def _node(name: str, *content: str) -> str:
    return f'<node oor:name="{name}" oor:op="replace">\n{"".join(content)}</node>\n'


def _text_property(name: str, text: str) -> str:
    return f'<prop oor:name="{name}"><value xml:lang="en-US">{escape(text)}</value></prop>\n'
