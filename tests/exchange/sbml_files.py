"""Small SBML files for tests, the public ones, and libroadrunner as a second opinion."""

import libsbml
import numpy as np
import pytest
from reference import DATA, NO_DATA

import compartmentc as cc
from compartmentc.exchange.importing import sbml_to_cmp


def public_files(pattern):
    absent = [pytest.param(None, marks=pytest.mark.skip(reason=NO_DATA))]
    return [pytest.param(path, id=path.stem) for path in sorted(DATA.glob(pattern))] or absent


def math(formula):
    tree = libsbml.parseL3Formula(formula)
    assert tree is not None, formula
    return libsbml.writeMathMLToString(tree).partition("?>")[2]


def species(name, value="initialAmount='10'", amount=True, boundary=False, home="C", more=""):
    flags = f"hasOnlySubstanceUnits='{amount}' boundaryCondition='{boundary}' constant='false'"
    flags = flags.replace("True", "true").replace("False", "false")
    return "Species", f"<species id='{name}' compartment='{home}' {value} {flags} {more}/>"


def space(name="C", size=1):
    return "Compartments", f"<compartment id='{name}' size='{size}' spatialDimensions='3' constant='false'/>"


def parameter(name, value=1):
    return "Parameters", f"<parameter id='{name}' value='{value}' constant='false'/>"


def function(name, formula):
    return "FunctionDefinitions", f"<functionDefinition id='{name}'>{math(formula)}</functionDefinition>"


def initially(name, formula):
    return "InitialAssignments", f"<initialAssignment symbol='{name}'>{math(formula)}</initialAssignment>"


def rule(name, formula, kind="assignmentRule"):
    variable = f"variable='{name}'" if name else ""
    return "Rules", f"<{kind} {variable}>{math(formula)}</{kind}>"


def rate(name, formula):
    return rule(name, formula, "rateRule")


def reaction(name, reactants, products, formula, reversible="false", **local):
    """A side maps each species to its stoichiometry, or to the id under which something else gives that."""

    def side(tag, members):
        counts = {n: f"id='{c}'" if isinstance(c, str) else f"stoichiometry='{c}'" for n, c in members.items()}
        listed = "".join(f"<speciesReference species='{n}' {count} constant='false'/>" for n, count in counts.items())
        return f"<listOf{tag}>{listed}</listOf{tag}>"

    own = "".join(f"<localParameter id='{key}' value='{value}'/>" for key, value in local.items())
    law = f"<kineticLaw>{math(formula)}<listOfLocalParameters>{own}</listOfLocalParameters></kineticLaw>"
    body = side("Reactants", reactants) + side("Products", products) + law
    return "Reactions", f"<reaction id='{name}' reversible='{reversible}'>{body}</reaction>"


def event(name, trigger, changes, was="true", persistent="true", at_trigger="true", **timing):
    body = f"<trigger initialValue='{was}' persistent='{persistent}'>{math(trigger)}</trigger>"
    body += "".join(f"<{tag}>{math(formula)}</{tag}>" for tag, formula in timing.items())
    listed = "".join(f"<eventAssignment variable='{key}'>{math(new)}</eventAssignment>" for key, new in changes.items())
    body += f"<listOfEventAssignments>{listed}</listOfEventAssignments>"
    return "Events", f"<event id='{name}' useValuesFromTriggerTime='{at_trigger}'>{body}</event>"


def document(*parts, model="id='m'"):
    lists = {} if any(kind == "Compartments" for kind, _ in parts) else {"Compartments": space()[1]}
    for kind, xml in parts:
        lists[kind] = lists.get(kind, "") + xml
    body = "\n".join(f"<listOf{kind}>{xml}</listOf{kind}>" for kind, xml in lists.items())
    root = "<sbml xmlns='http://www.sbml.org/sbml/level3/version2/core' level='3' version='2'>"
    return f"<?xml version='1.0' encoding='UTF-8'?>\n{root}\n<model {model}>{body}</model></sbml>"


def imported_text(xml, folder):
    path = folder / "model.xml"
    path.write_bytes(xml if isinstance(xml, bytes) else xml.encode())
    return sbml_to_cmp(path)


def imported(xml, folder):
    return cc.parse(imported_text(xml, folder))


def by_roadrunner(xml, times, selections):
    """[selection, time]"""
    runner = pytest.importorskip("roadrunner").RoadRunner(xml)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-14
    runner.integrator.maximum_num_steps = 500_000
    return np.array(runner.simulate(times=[float(time) for time in times], selections=list(selections))).T


def assert_close_to_peak(found, expected, share, name=""):
    assert np.abs(np.asarray(found) - expected).max() <= share * np.abs(expected).max() + 1e-12, name
