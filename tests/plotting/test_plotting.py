import io
import os
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import hybridprec as hp
from hybridprec import plotting
from hybridprec.cli import main
from hybridprec.cli.plot import KINDS
from hybridprec.network.channel_model import array_response
from hybridprec.plotting.network_map import service_shares

ERRH, USER = "_$\\no^$ <é>", "_zoë$_$"
PLOTS = [getattr(plotting, name) for name in plotting.__all__ if name != "plot_overview"]


def solved(net, **options):
    solution = hp.solve(net, method="zero-forcing", **options)
    return replace(solution, bound=1.25 * solution.min_rate)


def one_link(channel, positions=(None, None)):
    net = hp.Network(files=1, file_size=10.0)
    net.add_errh(ERRH, antennas=len(channel), rf_chains=1, power=2.0, fronthaul=8.0, position=positions[0])
    net.add_user(USER, antennas=1, request=0, position=positions[1])
    net.set_channel(USER, ERRH, channel)
    return net


def new_axes():
    return Figure(layout="constrained").add_subplot()


def texts_of(figure):
    stream = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(stream, format="svg")
    return [text.text for text in ElementTree.fromstring(stream.getvalue()).findall(".//{*}text")]


@pytest.fixture(scope="module")
def solution():
    return solved(hp.random_network(seed=1), transfer="hard")


@pytest.mark.parametrize("plot", PLOTS)
def test_plots_take_and_return_axes_and_leave_settings_alone(plot, solution):
    settings, ax = dict(matplotlib.rcParams), new_axes()
    assert plot(solution, ax=ax) is ax
    assert ax.has_data()
    made = plot(solution)
    assert made.figure.number in pyplot.get_fignums()
    pyplot.close(made.figure)
    assert dict(matplotlib.rcParams) == settings
    with pytest.raises(hp.InputError, match="cannot plot a str"):
        plot("run.h5")


@pytest.mark.parametrize("positions", [(None, None), ((0, 0), (0, 0))])
def test_names_stay_text(positions):
    """Either name is an error if it is read as mathematics."""
    texts = texts_of(plotting.plot_overview(solved(one_link([1, 1j], positions)), Figure()))
    assert {ERRH, USER, f"Beams of {ERRH}", f"file 0 ({USER})"} <= set(texts)


def test_a_steered_beam_peaks_at_its_angle_with_the_array_gain():
    net = one_link(array_response(16, np.radians(np.array(20.0))).conj())
    angles, gains = plotting.plot_beams(solved(net, transfer="hard"), ax=new_axes()).lines[0].get_data()
    assert angles[gains.argmax()] == pytest.approx(20.0)
    assert gains.max() == pytest.approx(10 * np.log10(16), abs=1e-3)


def test_a_planar_array_is_cut_horizontally():
    net = one_link(array_response(4, np.radians(np.array(-30.0)), spacing=0.4).conj().repeat(2))
    ax = plotting.plot_beams(solved(net, transfer="hard"), ax=new_axes(), rows=2, spacing=0.4)
    angles, gains = ax.lines[0].get_data()
    assert (angles[gains.argmax()], gains.max()) == pytest.approx((-30.0, 10 * np.log10(8)), abs=1e-3)
    assert "0.4λ array of 2 rows" in ax.get_xlabel()


def test_bars_and_lines_show_the_solutions_numbers(solution):
    bars = np.reshape([bar.get_width() for bar in plotting.plot_rates(solution, new_axes()).patches], (2, 3))
    assert bars.sum(axis=0) == pytest.approx(list(solution.user_rates.values()))
    evaluation = hp.evaluate(solution.network, solution)
    power, load = np.reshape([bar.get_width() for bar in plotting.plot_resources(solution, new_axes()).patches], (2, 3))
    assert 100 * power == pytest.approx(list(evaluation.powers.values()))
    assert 5 * load == pytest.approx(list(evaluation.fronthaul_loads.values()))
    history, bound = plotting.plot_convergence(solution, new_axes()).lines
    assert history.get_ydata() == pytest.approx(solution.history)
    assert bound.get_ydata()[0] == solution.upper_bound


def test_the_map_credits_the_errh_that_serves():
    net = hp.Network(files=2)
    net.add_errh("a", 1, 1, 1.0, 9.0, cache=[0])
    net.add_errh("b", 1, 1, 1.0, 9.0)
    for user, errh, file in (("u", "a", 0), ("v", "b", 1)):
        net.add_user(user, 1, file)
        net.set_channel(user, errh, [[1.0]])
    from_cache, over_fronthaul = service_shares(solved(net, transfer="hard"))
    assert from_cache.tolist() == [[1, 0], [0, 0]]
    assert over_fronthaul.tolist() == [[0, 0], [0, 1]]


def test_labels_of_close_nodes_do_not_overlap():
    net = hp.random_network(seed=3, errhs=4, users=6, antennas=2, user_antennas=2)
    net.graph.nodes["user0"]["position"] = net.graph.nodes["errh0"]["position"]
    ax = plotting.plot_network(net, new_axes())
    ax.figure.draw_without_rendering()
    boxes = [matplotlib.text.Text.get_window_extent(label) for label in ax.texts]
    assert len(boxes) == 10
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 10


@pytest.mark.filterwarnings(
    "ignore::hybridprec.HybridprecWarning", "error::UserWarning:matplotlib", "error::RuntimeWarning"
)
def test_zero_rates_draw_without_a_warning():
    texts = texts_of(plotting.plot_overview(solved(one_link([0, 0])), Figure()))
    assert {"silent", f"Limited by a missing link at {USER}"} <= set(texts)


@pytest.fixture
def saved(solution, tmp_path):
    solution.save(tmp_path / "run.h5")
    return tmp_path / "run.h5"


@pytest.mark.parametrize("kind", KINDS[1:])
def test_command_draws_each_kind(kind, saved):
    assert main(["plot", str(saved), "--kind", kind, "-o", str(saved.with_suffix(".pdf"))]) == 0
    assert saved.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_command_needs_no_display(saved):
    environment = {key: value for key, value in os.environ.items() if "DISPLAY" not in key} | {"MPLBACKEND": "TkAgg"}
    code = "import sys; from hybridprec.cli import main; sys.exit(main())"
    subprocess.run([sys.executable, "-c", code, "plot", saved], env=environment, check=True, capture_output=True)
    assert saved.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "run.h5"], "picture format"),
        (["-o", "missing/x.png"], "does not exist"),
        (["--kind", "beams", "--errh", "errh9"], "Did you mean"),
        (["--errh", "errh0"], "--kind beams"),
        (["--kind", "beams", "--rows", "5"], "divisor"),
        (["--kind", "beams", "--order", "siona"], "'sionna'"),
        (["--kind", "rates", "--order", "sionna"], "for beams"),
    ],
)
def test_command_refuses_clearly(arguments, message, saved, capsys, monkeypatch):
    monkeypatch.chdir(saved.parent)
    assert main(["plot", "run.h5", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert os.listdir() == ["run.h5"]


def test_a_failed_write_keeps_the_old_picture(saved, monkeypatch):
    def fail(_, path, **__):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    picture = saved.with_suffix(".png")
    picture.write_bytes(b"old")
    monkeypatch.setattr(Figure, "savefig", fail)
    assert main(["plot", str(saved), "--kind", "rates", "-o", str(picture)]) == 2
    assert picture.read_bytes() == b"old"
