"""What an output's values and limits mean, on small arrays that need no fit."""

from types import SimpleNamespace

import numpy as np
import pytest

from ovsjax.model import forms, links, outputs
from ovsjax.model.forms import Sample
from ovsjax.model.selection import FIT_ROWS, Selector


def sample(values, **changes):
    count = len(values)
    made = Sample(np.zeros((count, 4)), np.zeros(4, int), values, np.arange(count), True, False)
    return made._replace(**changes)


def latent(draws, low=(0.0,), span=(1.0,)):
    """One run, with ``draws`` of the shape (draws, elements)."""
    link = links.Link(links.IDENTITY, np.array(low), np.array(span), False, False)
    none = np.zeros((1, len(low)))
    own = SimpleNamespace(link=link, warp=None)
    return outputs.Latent((links.IDENTITY,), own, np.array([draws], float), none, none)


@pytest.mark.parametrize(("ends", "share"), [((), True), ((0.9,), True), ((1.2,), False)])
def test_a_limit_above_one_says_that_small_noisy_values_are_no_shares(ends, share):
    waits = sample(np.linspace(0.2, 0.95, 20)[:, None], ends=ends)
    assert {form.ceiling for form in forms.candidates(waits, ())} == {share}


def test_noisy_values_on_a_floor_or_a_ceiling_are_ties():
    shares = sample(np.array([[0], [0.3], [1], [0.9]]))
    for form in forms.candidates(shares, ()):
        data = forms.training(shares, form, forms.link_of(shares, form), 6)
        assert data.ties[:, 0].tolist() == [True, False, True, False, False, False]


@pytest.mark.parametrize("seed", range(5))
def test_a_fit_on_some_of_the_runs_sees_the_range_of_all(seed):
    rng = np.random.default_rng(seed)
    whole = sample(rng.normal(size=(8 * FIT_ROWS, 2)))
    some = Selector(rng, {}, FIT_ROWS)._thinned(whole)
    assert len(some.values) == FIT_ROWS
    assert (np.ptp(some.values, axis=0) == np.ptp(whole.values, axis=0)).all()


def test_an_element_that_never_varies_surely_keeps_a_limit_that_it_touches():
    tank = latent([[-0.3, 0.2], [0.3, 0.4]], low=(100, 50), span=(0, 40))
    draws = outputs.excess(tank, 1, np.array([[0, 1.25]])).draws
    assert (draws < 0).all()


@pytest.mark.parametrize("sign", [1, -1], ids=["cost", "profit"])
def test_a_search_keeps_clear_of_a_penalty_but_does_not_hope_for_a_windfall(sign):
    layout = SimpleNamespace(outputs=[outputs.Output("value", "main", "", ("gate", "far"))])

    def beside(far):
        """One deviation outside a region whose values are ``far``."""
        found = {"main": latent([[0], [0]]), "gate": latent([[-2], [0]])}
        found["far"] = latent([[far], [far]])
        drawn = outputs.values(SimpleNamespace(layout=layout), found, 0.0, 2.0 * sign)
        return sign * float(drawn["value"].mean())

    assert (beside(100 * sign), beside(-100 * sign)) == pytest.approx((50, 0))
