"""The shipped configs of the paper's method run through DOLFINx, SLEPc and PETSc's KSP."""

from collections import Counter

import pytest
from support import ROOT

import perfora
from perfora.multiscale.cem import patches, spectral
from perfora.physics.problem import forms


@pytest.mark.parametrize("name", ["method", "method-conduction"])
def test_each_step_of_the_paper_is_taken(name, monkeypatch):
    calls = Counter()

    def count(owner, method):
        plain = getattr(owner, method)
        monkeypatch.setattr(owner, method, lambda *given: calls.update([method]) or plain(*given))

    count(forms.Forms, "assemble")
    count(spectral._Inverse, "lowest")
    count(patches.Patches, "_through_petsc")
    result = perfora.solve(perfora.load_case(ROOT / "configs" / "paper" / f"{name}.yaml"))
    history = (result.conduction or result.cases["default"]).history
    assert result.converged and history[-1].error_energy < 1e-4 < 1e-2 < history[0].error_energy
    neighbourhoods, steps = 5 * 5, len(history) - 1
    assert history[-1].dimension == history[0].dimension + neighbourhoods * steps
    assert (
        min(calls["assemble"], calls["lowest"])
        >= result.to_dict()["multiscale"]["distinct_blocks"]
        > 30
    )
    assert calls["_through_petsc"] >= 36 + neighbourhoods * steps
