"""Published models, against libroadrunner."""

import libsbml
import numpy as np
import pytest
from exchange.sbml_files import assert_close_to_peak, by_roadrunner, public_files

import compartmentc as cc
from compartmentc.exchange.importing import sbml_to_cmp

# No output falls on a whole day, where events are.
TIMES = np.linspace(0, 99.7, 24)


@pytest.mark.parametrize("path", public_files("biomodels/*.xml"))
def test_every_species_agrees_with_libroadrunner(path):
    document = libsbml.readSBMLFromFile(str(path))
    species = {one.getId(): one.getHasOnlySubstanceUnits() for one in document.getModel().getListOfSpecies()}
    expected = by_roadrunner(str(path), TIMES, [name if amount else f"[{name}]" for name, amount in species.items()])
    run = cc.parse(sbml_to_cmp(path)).simulate(times=TIMES, show=list(species))
    for name, values in zip(species, expected, strict=True):
        assert_close_to_peak(run[name], values, 1e-4, name)


@pytest.mark.parametrize("path", public_files("biomodels/BIOMD0000000955.xml"))
def test_the_title_and_citation_are_kept(path):
    text = sbml_to_cmp(path)
    assert text.startswith('model "Giordano2020 - SIDARTHE model')
    assert "pubmed/32322102" in text
    assert "10.1038/s41591-020-0883-7" in text


@pytest.mark.parametrize("path", public_files("biomodels/*.xml"))
def test_the_analysis_gives_r0_or_a_reason(path):
    r0 = cc.parse(sbml_to_cmp(path)).analyze().r0
    assert r0.reason if r0.value is None else r0.value > 0
