import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plain
from fd_env import optimal_power

OWN_TABLE = [(-3.0, 0.5), (4.0, 1.0), (11.0, 3.0), (25.0, 6.0)]
LEVELS = np.unique(np.concatenate([np.linspace(0, 1, 151), np.logspace(-11, 0, 221)]))

ratios = st.one_of(st.just(0.0), *[st.floats(-3, 9).map(lambda e: 10.0**e)] * 5)
rhos = st.one_of(st.sampled_from([0.0, 0.3, 0.5, 0.7, 1.0]), st.floats(0, 1))
every_case = pytest.mark.parametrize(
    ("mode", "model"), [(m, r) for m in ("fd", "sic") for r in ("shannon", "lte", OWN_TABLE)]
)


def search(mode, a, b, h, s, rho, model, x, y):
    up, down = plain.rates(mode, a, b, h, s, x, y, model)
    return (1 - rho) * up + rho * down


@every_case
@settings(max_examples=120)
@given(a=ratios, b=ratios, h=ratios, s=ratios, rho=rhos)
def test_exact_is_never_below_brute_force_and_reports_its_own_rates(mode, model, a, b, h, s, rho):
    best = optimal_power(mode, a, b, h, s, rho=rho, rate_model=model)
    assert (
        best.utility >= search(mode, a, b, h, s, rho, model, LEVELS[:, None], LEVELS).max() - 1e-9
    )
    assert 0 <= best.p_ul <= 1
    assert 0 <= best.p_dl <= 1
    up, down = plain.rates(mode, a, b, h, s, best.p_ul, best.p_dl, model)
    assert (best.rate_ul, best.rate_dl) == pytest.approx((up, down), abs=1e-12)
    assert best.utility == pytest.approx((1 - rho) * up + rho * down, abs=1e-12)


@every_case
@pytest.mark.parametrize("rho", [0.1, 0.3, 0.5, 0.7, 0.9])
def test_exact_beats_a_fine_search_of_both_edges(mode, model, rho):
    a, b, h, s = 10 ** np.random.default_rng(1).uniform(-3, 9, (4, 400, 1))
    z = np.concatenate([[0], np.logspace(-11, 0, 1500)])
    found = [search(mode, a, b, h, s, rho, model, *xy) for xy in ((1.0, z), (z, 1.0))]
    best = optimal_power(mode, a, b, h, s, rho=rho, rate_model=model)
    assert np.all(best.utility >= np.maximum(*found).max(axis=1, keepdims=True) - 1e-9)
    up, down = plain.rates(mode, a, b, h, s, best.p_ul, best.p_dl, model)
    np.testing.assert_allclose([best.rate_ul, best.rate_dl], [up, down], atol=1e-12)


@every_case
@pytest.mark.parametrize(("power", "count"), [("binary", 2), (2, 2), (7, 7)])
def test_level_rules_equal_a_search_of_their_grid(mode, model, power, count):
    a, b, h, s = 10 ** np.random.default_rng(2).uniform(-1, 5, (4, 200, 1, 1))
    z = np.linspace(0, 1, count)
    expected = search(mode, a, b, h, s, 0.3, model, z[:, None], z).max(axis=(1, 2))
    best = optimal_power(mode, a, b, h, s, rho=0.3, rate_model=model, power=power)
    np.testing.assert_allclose(best.utility.ravel(), expected, atol=1e-11)


@every_case
def test_paper_rule_is_exact_only_for_sic_under_shannon(mode, model):
    ratios = 10 ** np.random.default_rng(3).uniform(0, 5, (4, 200))
    same = "exact" if (mode, model) == ("sic", "shannon") else "binary"
    paper, other = (
        optimal_power(mode, *ratios, rho=0.3, rate_model=model, power=p) for p in ("paper", same)
    )
    np.testing.assert_array_equal(paper, other)


def test_corners_are_optimal_for_fd_at_equal_weights_only():
    ratios = 10 ** np.random.default_rng(4).uniform(0, 6, (4, 2000))

    def missed(rho):
        exact, binary = (
            optimal_power("fd", *ratios, rho=rho, power=p) for p in ("exact", "binary")
        )
        return np.mean(exact.utility > binary.utility + 1e-9)

    assert missed(0.5) == 0
    assert missed(0.3) > 0.05


def test_a_tie_goes_to_the_powers_that_serve_both_links():
    # At rho = 0 the downlink is worth nothing, but 1% of its power costs the uplink no step.
    best = optimal_power("fd", 1e5, 1e4, 0, 1e4, rho=0, rate_model="lte")
    assert best.rate_ul == 5.5547
    assert best.rate_dl > 0


def test_ties_between_mirror_images_favour_no_direction():
    a, b, h = 10 ** np.random.default_rng(5).uniform(1, 4, (3, 2000))
    one, mirrored = (optimal_power("fd", *ab, h, h, rate_model="lte") for ab in ((a, b), (b, a)))
    assert np.mean(one.rate_ul) == pytest.approx(np.mean(mirrored.rate_dl), abs=0.02)


def test_arguments_broadcast():
    assert optimal_power("sic", np.ones((3, 1)), np.ones(4), 1, 0).p_dl.shape == (3, 4)
    assert optimal_power(1, [], [], [], 0).utility.shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "options", "named"),
    [
        (("hd", 1, 1, 1, 1), {}, "mode"),
        (("fd", np.nan, 1, 1, 1), {}, "snr_ul"),
        (("fd", 1, -3, 1, 1), {}, "snr_dl"),
        (("fd", 1, 1, np.inf, 1), {}, "inr_udi"),
        (("fd", 1, 1, 1, 1), {"rho": 1.1}, "rho"),
        (("fd", 1, 1, 1, 1), {"power": 1}, "power"),
    ],
)
def test_bad_input_is_named(arguments, options, named):
    with pytest.raises(ValueError, match=named):
        optimal_power(*arguments, **options)
