"""Writes small SBML files, with formulas in Python's syntax, and asks libSBML whether one is valid.

In a formula a call is the MathML operator of that name, or else a function of the model."""

import ast
import ctypes

SYMBOLS = "http://www.sbml.org/sbml/symbols/"
SPATIAL = (
    'xmlns:spatial="http://www.sbml.org/sbml/level3/version1/spatial/version1"'
    ' spatial:required="true"'
)
OPERATORS = {
    ast.Add: "plus",
    ast.Sub: "minus",
    ast.USub: "minus",
    ast.Mult: "times",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Lt: "lt",
    ast.LtE: "leq",
    ast.Gt: "gt",
    ast.GtE: "geq",
    ast.Eq: "eq",
    ast.NotEq: "neq",
    ast.And: "and",
    ast.Or: "or",
    ast.Not: "not",
}
CONSTANTS = {"pi", "exponentiale", "true", "false", "infinity", "notanumber"}
LISTS = {
    "functionDefinition": "FunctionDefinitions",
    "unitDefinition": "UnitDefinitions",
    "compartment": "Compartments",
    "species": "Species",
    "parameter": "Parameters",
    "initialAssignment": "InitialAssignments",
    "assignmentRule": "Rules",
    "rateRule": "Rules",
    "algebraicRule": "Rules",
    "constraint": "Constraints",
    "reaction": "Reactions",
    "event": "Events",
}


def tag(name, content="", **attributes):
    """In a name, a double underscore stands for a colon."""
    values = {
        key: str(value).lower() if isinstance(value, bool) else value
        for key, value in attributes.items()
    }
    words = "".join(f' {k.replace("__", ":")}="{v}"' for k, v in values.items() if v is not None)
    return f"<{name}{words}>{content}</{name}>"


def spatial(name, content="", **attributes):
    return tag(f"spatial:{name}", content, **{f"spatial__{k}": v for k, v in attributes.items()})


def symbol(name):
    return tag("csymbol", name, encoding="text", definitionURL=SYMBOLS + name)


def call(name, parts):
    if name == "piecewise":
        pieces = [tag("piece", a + b) for a, b in zip(parts[::2], parts[1::2], strict=False)]
        return tag(name, "".join(pieces) + (tag("otherwise", parts[-1]) if len(parts) % 2 else ""))
    if name in ("root", "log") and len(parts) == 2:
        parts = [tag("degree" if name == "root" else "logbase", parts[0]), parts[1]]
    head = f"<{name.rstrip('_')}/>"
    if name in ("delay", "rateOf"):
        head = symbol(name)
    elif name.startswith("f_"):
        head = tag("ci", name)
    return tag("apply", head + "".join(parts))


def element(node):
    match node:
        case ast.Constant(value):
            return tag("cn", value)
        case ast.Name(name) if name in ("time", "avogadro"):
            return symbol(name)
        case ast.Name(name):
            return f"<{name}/>" if name in CONSTANTS else tag("ci", name)
        case ast.Call(ast.Name(name), operands):
            return call(name, [element(each) for each in operands])
        case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
            operands = [left, right]
        case ast.UnaryOp(operator, operand):
            operands = [operand]
        case ast.BoolOp(operator, operands):
            pass
    return call(OPERATORS[type(operator)], [element(each) for each in operands])


def math(formula, arguments=None):
    if formula is None:
        return ""
    body = element(ast.parse(str(formula), mode="eval").body)
    if arguments is not None:
        body = tag("lambda", "".join(tag("bvar", tag("ci", name)) for name in arguments) + body)
    return tag("math", body, xmlns="http://www.w3.org/1998/Math/MathML")


def listed(name, items):
    return tag(f"listOf{name}", "\n" + "\n".join(items) + "\n") if items else ""


def function(name, arguments, formula):
    return tag("functionDefinition", math(formula, arguments), id=name)


def unit(name, kind, scale=0, multiplier=1):
    part = tag("unit", kind=kind, exponent=1, scale=scale, multiplier=multiplier)
    return tag("unitDefinition", listed("Units", [part]), id=name)


def compartment(name="c", size=1, constant=True, content="", **attributes):
    return tag("compartment", content, id=name, size=size, constant=constant, **attributes)


def species(name, concentration=None, home="c", **attributes):
    flags = {"hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
    return tag(
        "species",
        id=name,
        compartment=home,
        initialConcentration=concentration,
        **flags | attributes,
    )


def parameter(name, value=None, constant=True, content=""):
    return tag("parameter", content, id=name, value=value, constant=constant)


def initially(name, formula):
    return tag("initialAssignment", math(formula), symbol=name)


def always(name, formula):
    return tag("assignmentRule", math(formula), variable=name)


def rate(name, formula):
    return tag("rateRule", math(formula), variable=name)


def reference(term):
    """From "2 A", or "n=2 A" for a reference with the id n."""
    *count, name = term.split()
    own, _, count = (count[0] if count else "1").rpartition("=")
    return tag(
        "speciesReference", id=own or None, species=name, stoichiometry=count, constant=False
    )


def reaction(name, equation, law, local=None, **attributes):
    left, right = (
        [reference(t) for t in side.split("+") if t.strip()] for side in equation.split("->")
    )
    own = [tag("localParameter", id=key, value=value) for key, value in (local or {}).items()]
    kinetics = "" if law is False else tag("kineticLaw", math(law) + listed("LocalParameters", own))
    content = listed("Reactants", left) + listed("Products", right) + kinetics
    return tag("reaction", content, id=name, **{"reversible": False} | attributes)


def event(name, trigger, changes, delay=None, priority=None, early=True, **flags):
    content = tag("trigger", math(trigger), **{"initialValue": True, "persistent": True} | flags)
    content += "" if priority is None else tag("priority", math(priority))
    content += "" if delay is None else tag("delay", math(delay))
    assignments = [tag("eventAssignment", math(v), variable=k) for k, v in changes.items()]
    content += listed("EventAssignments", assignments)
    return tag("event", content, id=name, useValuesFromTriggerTime=early)


def document(*parts, version=2, packages="", geometry="", **attributes):
    lists = {name: [] for name in LISTS.values()}
    for part in parts:
        lists[LISTS[part[1:].replace(">", " ").split()[0]]].append(part)
    content = "\n".join(listed(name, items) for name, items in lists.items() if items)
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<sbml xmlns="http://www.sbml.org/sbml/level3/version{version}/core" level="3"'
        f' version="{version}" {packages}>\n'
        f"{tag('model', content + geometry, **attributes)}\n</sbml>\n"
    )


def validation_errors(path):
    """What libSBML's validator says, but for its complaint about a package that it lacks."""
    library = ctypes.CDLL("libsbml.so.5")

    def ask(name, kind, *arguments):
        getattr(library, name).restype = kind
        return getattr(library, name)(*arguments)

    # With that complaint in its log, libSBML would check nothing else.
    text = path.read_text().replace('spatial:required="true"', 'spatial:required="false"')
    read = ctypes.c_void_p(ask("readSBMLFromString", ctypes.c_void_p, text.encode()))
    ask("SBMLDocument_checkConsistency", ctypes.c_uint, read)
    errors = []
    for index in range(ask("SBMLDocument_getNumErrors", ctypes.c_uint, read)):
        error = ctypes.c_void_p(ask("SBMLDocument_getError", ctypes.c_void_p, read, index))
        if ask("XMLError_getSeverity", ctypes.c_uint, error) >= 2:
            errors.append(ask("XMLError_getMessage", ctypes.c_char_p, error).decode())
    ask("SBMLDocument_free", None, read)
    return errors
