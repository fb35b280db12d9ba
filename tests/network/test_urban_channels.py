"""The 3GPP TR 38.901 models against the standard's formulas, worked by hand, and its statistics."""

import numpy as np
import pytest

import hybridprec as hp
from hybridprec.network.arrays import angles_of
from hybridprec.network.urban.parameters import parameters
from hybridprec.network.urban.path_loss import Link, draw_environment_height, path_loss, sight_probability
from hybridprec.network.urban.rays import draw_rays


def placed(users=((100, 0),), array="1x1", **band):
    net = hp.Network(1, **{"carrier": "28 GHz", "bandwidth": "400 MHz", **band})
    net.add_errh("north", array=array, rf_chains=1, power=1, fronthaul=1, position=(0, 0))
    for number, position in enumerate(users):
        net.add_user(f"u{number}", 1, 0, position=position)
    return net


@pytest.mark.parametrize(
    ("link", "direct", "blocked"),
    [
        # 32.4 + 21 x 2.00156 + 20 x 1.44716; 22.4 + 35.3 x 2.00156 + 21.3 x 1.44716
        (Link("umi", 28e9, 100, 10, 1.5), 103.376, 123.880),
        # past the breakpoint of 210.1 m: 32.4 + 40 x 2.69903 + 20 x 0.54407 - 9.5 x 4.64575; 22.4 + 95.276 + 11.589
        (Link("umi", 3.5e9, 500, 10, 1.5), 107.108, 129.265),
        # 28 + 22 x 2.30401 + 28.943; 13.54 + 39.08 x 2.30401 + 28.943
        (Link("uma", 28e9, 200, 25, 1.5), 107.631, 132.524),
        # past 560.4 m: 28 + 40 x 3.00012 + 10.881 - 9 x 5.49774; 13.54 + 39.08 x 3.00012 + 10.881
        (Link("uma", 3.5e9, 1000, 25, 1.5), 109.406, 141.666),
        # 28 + 22 x 2.00392 + 28.943; 13.54 + 39.08 x 2.00392 + 28.943 - 0.6 x 10
        (Link("uma", 28e9, 100, 25, 11.5), 101.029, 114.796),
    ],
)
def test_path_loss(link, direct, blocked):
    assert (path_loss(link, True), path_loss(link, False)) == pytest.approx((direct, blocked), abs=2e-3)


@pytest.mark.parametrize(
    ("scenario", "distance", "height", "chance"),
    [
        ("umi", 18, 1.5, 1.0),
        ("umi", 100, 1.5, 0.18 + 0.82 * 0.06218),
        ("uma", 100, 1.5, 0.18 + 0.82 * 0.20448),
        ("uma", 100, 22.5, (0.18 + 0.82 * 0.20448) * (1 + 0.92595 * 1.25 * 0.51342)),
    ],
)
def test_the_chance_of_a_line_of_sight(scenario, distance, height, chance):
    assert sight_probability(Link(scenario, 28e9, distance, 25, height)) == pytest.approx(chance, abs=1e-5)


def test_roofs_raise_the_environment_of_high_users():
    rng = np.random.default_rng(0)
    heights = [draw_environment_height(Link("uma", 28e9, 100, 25, 22.5), rng) for _ in range(2000)]
    assert set(heights) == {1, 12, 15, 18, 21}
    assert heights.count(1) / 2000 == pytest.approx(1 / 1.5943, abs=0.03)


@pytest.mark.parametrize("scenario", ["umi", "uma"])
@pytest.mark.parametrize("in_sight", [True, False])
def test_rays_have_unit_power_and_the_spreads_that_were_drawn(scenario, in_sight):
    rng, table, ratios = np.random.default_rng(0), parameters(Link(scenario, 28e9, 80, 10, 1.5), in_sight), []
    for _ in range(60):
        drawn = table.draw(rng)
        rays = draw_rays(rng, table, drawn, np.array([8000, 0, -850.0]), in_sight)
        powers = abs(rays.couplings[:, 0, 0]) ** 2
        assert 0.97 < powers.sum() < 1 + 1e-12
        spreads = [np.cov(each, aweights=powers, ddof=0) ** 0.5 for each in (rays.delays, *angles_of(rays.departures))]
        ratios.append(spreads / 10 ** np.array([drawn["DS"], drawn["ASD"], drawn["ZSD"]]))
    # The spread inside the clusters comes on top of that between them.
    assert np.median(ratios, axis=0) == pytest.approx([1, 1.1, 1.05], abs=0.25)


@pytest.mark.parametrize(("in_sight", "loss", "spread"), [(True, 103.376, 4.0), (False, 123.880, 7.82)])
def test_links_have_the_path_loss_and_its_shadowing(in_sight, loss, spread):
    net = placed([(100, 0)] * 150)
    plain, shadowed = (
        np.array(
            [
                link.item()
                for *_, link in hp.with_urban_channels(net, line_of_sight=in_sight, shadowing=on).radio_edges()
            ]
        )
        for on in (False, True)
    )
    assert -10 * np.log10(np.mean(abs(plain) ** 2)) == pytest.approx(loss, abs=0.8)
    assert np.std(20 * np.log10(abs(shadowed / plain))) == pytest.approx(spread, rel=0.15)


def test_a_link_keeps_its_rays_when_the_rest_changes():
    net = placed(array="2x2")
    narrow, wide = (
        hp.with_urban_channels(net, seed=3),
        hp.with_urban_channels(placed([(100, 0), (5, 5)], "2x2"), seed=3, subcarriers=8),
    )
    np.testing.assert_allclose(wide.channel("u0", "north")[4], narrow.channel("u0", "north"), rtol=1e-12)
    assert not np.allclose(*wide.channel("u0", "north")[3:5], atol=0)
    assert (narrow.errhs["north"].position, narrow.users["u0"].array) == ((0, 0, 10), hp.LinearArray(1))
    assert (net.radio_edges(), net.errhs["north"].position) == ([], (0, 0))


@pytest.mark.parametrize("scenario", ["umi", "uma"])
def test_users_under_and_on_the_mast(scenario):
    net = hp.with_urban_channels(placed([(0, 0), (0, 0, 10), (4000, 0, 22.5)], "2x2"), scenario)
    assert [0 < abs(link).max() < 1e-3 for *_, link in net.radio_edges()] == [True] * 3


@pytest.mark.parametrize(
    ("net", "options", "words"),
    [
        (placed(carrier=None), {}, "needs a carrier"),
        (placed(carrier="140 GHz"), {}, "0.5 to 100 GHz"),
        (placed(bandwidth=None), {"subcarriers": 4}, "need a bandwidth"),
        (placed([None]), {}, "no position"),
        (placed([(50, 0, 0)]), {}, "0 m above the ground"),
        (placed([(50_000, 0)]), {}, "in metres"),
        (placed(), {"scenario": "rural"}, "'uma'|'umi'"),
        (placed(), {"line_of_sight": "no"}, "true or false"),
    ],
)
def test_refusals(net, options, words):
    with pytest.raises(hp.InputError, match=words):
        hp.with_urban_channels(net, **options)
