import codecs
import inspect
import pickle
import unicodedata

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hybridprec as hp
from hybridprec.io.problems.plan import ERRH_SETTINGS, USER_SETTINGS
from hybridprec.io.problems.problem_file import shipped_folder
from hybridprec.model.options import OPTION_NAMES

CLEAN = """# Café network
[library]
files = 2
subfiles = 2
file_size = inf

[[errh]]
name = "Müller/$1"
antennas = 2
rf_chains = 1
power = "-10 dB"
fronthaul = 5.0
cache = [[0, 1], 1]

[[user]]
name = "Zoé"
request = 1

[[link]]
user = "Zoé"
errh = "Müller/$1"
channel = [[-1, "0.5 - 2i"]]

[solve]
transfer = "hard"
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "p.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return hp.load_problem(tmp_path / "p.toml")

    return load


def assert_is_clean(problem):
    errh = problem.network.errhs["Müller/$1"]
    assert (errh.power, errh.cache, problem.options) == (0.1, {(0, 1), (1, 0), (1, 1)}, {"transfer": "hard"})
    assert_array_equal(problem.network.channel("Zoé", "Müller/$1"), [[-1, 0.5 - 2j]])


SAVED_AS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "big-endian mark": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "line ends converted twice": CLEAN.replace("\n", "\r\r\n"),
    "no final line end": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "curly quotes": CLEAN.replace('"hard"', "\u201chard\u201d"),
    "pasted with its fence": f"```toml\n{CLEAN}```\n",
    "comment in a code page": "# \u57fa\u7ad9\n".encode("gbk") + CLEAN.encode(),
    "pasted from a page": CLEAN.replace(" = ", "\u00a0= ").replace("-1", "\u22121"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("way", SAVED_AS)
def test_every_way_of_saving_gives_the_same_problem(way, load):
    assert_is_clean(load(SAVED_AS[way]))


@pytest.mark.parametrize("content", [CLEAN.encode("cp1252"), CLEAN.encode().replace("ü".encode(), b"\xfc")])
def test_a_western_code_page_is_read_with_a_warning(content, load):
    with pytest.warns(hp.HybridprecWarning, match="Windows-1252"):
        assert_is_clean(load(content))


def test_names_in_another_code_page_are_refused(load):
    with pytest.raises(hp.InputError, match="line 2 is not UTF-8"):
        load('[[errh]]\nname = "\u57fa\u7ad9"'.encode("gbk"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rf_chains", "rf_chain", r"\[\[errh\]\] 'Müller/\$1' has an unknown key 'rf_chain'. Did you mean 'rf_chains'"),
        ("[solve]", "[solver]", "Did you mean 'solve'"),
        ("[[errh]]", "[[eRRH]]", "Did you mean 'errh'"),
        ("transfer", "tranfser", "Did you mean 'transfer'"),
        ('"hard"', '"hrad"', "Did you mean 'hard'"),
        ("[library]\n", "", r"'files' stands before any table; move it under \[library\]"),
        ("[solve]", "[vary]", "hybridprec sweep"),
        ("[[user]]", "[user]", "double brackets"),
        ('"-10 dB"', "-10 dB", "line 11.*needs quotes"),
        ('"hard"', "hard", "Text needs quotes"),
        ("5.0", "5,0", "decimals with a point"),
        ("[[0, 1], 1]", "[(0, 1)]", "square brackets"),
        ('"-10 dB"', "-10", "power is -10.*decibels"),
        ("request = 1", "request = 2", "'Zoé': request is 2.*0-based"),
        ("request = 1", "noise = 0", "'Zoé': noise is 0.*above zero"),
        ("[0, 1], 1]", "[0, 2]]", r"cache entry \(0, 2\).*0-based"),
        ("rf_chains = 1", "rf_chains = 3", "more than its 2 antennas"),
        ("antennas = 2\n", "", "lacks the key 'antennas'"),
        ("antennas = 2", "antennas = 2_000_000_000", "past the limit"),
        ('name = "Zoé"', 'name = "Müller/$1"', "duplicate name"),
        ('user = "Zoé"', 'user = "Zoe"', "Did you mean 'Zoé'"),
        ('[[-1, "0.5 - 2i"]]', "[[1], [2]]", "transposed"),
        ('"0.5 - 2i"', "nan", "replace NaN"),
        ('"0.5 - 2i"', '"two"', "holds 'two'"),
        ("[solve]", '[[link]]\nuser = "Zoé"\nerrh = "Müller/$1"\nchannel = 0\n[solve]', "twice"),
        ("[solve]", "[random]\n[solve]", r"\[random\] draws the whole network"),
        ("[solve]", '[channels]\nmodel = "clustered"\n[solve]', "has no position"),
        ("[solve]", '[channels]\nfile = "p.tom"\n[solve]', "there is no file .*Did you mean"),
    ],
)
def test_slips_name_the_file_the_key_and_the_mend(old, new, message, load):
    with pytest.raises(hp.InputError, match=rf"p\.toml.*{message}"):
        load(CLEAN.replace(old, new)).build()


@pytest.mark.parametrize("written", ['"data/new.npy"', r"'data\new.npy'", r'"data\\new.npy"', r'"data\new.npy"'])
def test_paths_are_relative_to_the_file_with_either_slash(written, load, tmp_path):
    (tmp_path / "data").mkdir()
    np.save(tmp_path / "data" / "new.npy", [[1, 2j]])
    problem = load(f'[channels]\nfile = {written}\naxes = "rx,tx"\nconjugate = true')
    assert_array_equal(problem.network.channel("user0", "errh0"), [[1, -2j]])


def test_draws_of_a_channel_file(load, tmp_path):
    stored = np.random.default_rng(0).normal(size=(5, 2, 4))
    np.save(tmp_path / "h.npy", stored)
    tables = '[channels]\nfile = "h.npy"\naxes = "draw,user,tx"\n[all_errhs]\npower = 2\ncache = [0]\n'
    problem = load(tables)
    assert (problem.draws, problem.files) == (5, [tmp_path / "h.npy"])
    net = pickle.loads(pickle.dumps(problem)).build(3, power=7, cache_fraction=1)
    assert_array_equal(net.channel("user1", "errh0"), [stored[3, 1]])
    assert (net.errhs["errh0"].power, len(net.errhs["errh0"].cache)) == (7, 2)
    assert problem.build(0).errhs["errh0"].power == 2
    with pytest.raises(hp.InputError, match="choose one with draw="):
        problem.build()
    with pytest.raises(hp.InputError, match=r"1 \[\[user\]\] tables, but the channels have 2"):
        load(tables + "[[user]]").build(0)


def test_a_random_problem_is_the_library_s_random_network(load):
    problem = load("[random]\nseed = 4\nusers = 2\nfronthaul = [1, 2, inf]\nrequests = [3, 3]")
    for net, seed in ((problem.network, 4), (problem.build(9), 9)):
        twin = hp.random_network(seed, users=2)
        assert_array_equal(net.channel("user1", "errh2"), twin.channel("user1", "errh2"))
        assert [errh.cache for errh in net.errhs.values()] == [errh.cache for errh in twin.errhs.values()]
        assert [errh.fronthaul for errh in net.errhs.values()] == [1, 2, np.inf]
        assert [user.request for user in net.users.values()] == [3, 3]


@pytest.mark.parametrize("head", ["[random]\nfiles = 3\nerrhs = 2\ncache_fraction = 0\n", None])
def test_caching_settings_and_overrides_that_win_over_them(head, load):
    head = head or (shipped_folder() / "starter.toml").read_text()

    def caches(problem, **overrides):
        return [sorted(errh.cache) for errh in problem.build(**overrides).errhs.values()]

    problem = load(head + '[caching]\nzipf = 50\ncache_policy = "distinct"')
    assert {user.request for user in problem.network.users.values()} == {0}
    assert caches(problem, cache_size=1) == caches(problem, cache_fraction=1 / 6) == [[(0, 0)], [(0, 1)]]
    assert caches(problem, cache_size=[2, 0], cache_policy="most-popular") == [[(0, 0), (0, 1)], []]
    assert caches(problem, cache=[(2, 1)]) == [[(2, 1)]] * 2
    assert {user.request for user in problem.build(requests=2).users.values()} == {2}


def test_the_paper_s_problem_has_the_defaults_of_the_random_model():
    shipped, drawn = hp.load_problem("paper").network, hp.random_network()
    assert (shipped.library, shipped.errhs, shipped.users) == (drawn.library, drawn.errhs, drawn.users)
    assert_array_equal(shipped.channel("user2", "errh1"), drawn.channel("user2", "errh1"))


def test_clustered_channels_have_the_path_loss_of_their_distance(load):
    users = "[[user]]\nrequest = 0\n" * 400
    nodes = "[[errh]]\nantennas = 2\nposition = [0, 0, 80]\n[all_users]\nposition = [60, 0]\n" + users
    net = load(nodes + '[channels]\nmodel = "clustered"\npaths = 4').network
    mean_gain = np.mean([abs(channel) ** 2 for *_, channel in net.radio_edges()])
    assert mean_gain == pytest.approx(4 / (1 + (100 / 50) ** 3), rel=0.15)


def test_the_starter_s_commented_keys_are_real(load):
    text = (shipped_folder() / "starter.toml").read_text()
    keys = ("phase_bits", "connection", "antenna_power", "[[link]]", "user =", "errh =", "channel =", *OPTION_NAMES)
    for key in keys:
        text = text.replace(f"\n# {key}", f"\n{key}")
    problem = load(text)
    errh = problem.network.errhs["south"]
    assert (errh.phase_bits, errh.connection, errh.antenna_power) == (3, "partial", (10.0,) * 16)
    assert len(problem.network.radio_edges()) == 3
    assert problem.options["weights"] == [1, 2, 1]


@pytest.mark.parametrize(
    ("add", "settings"), [(hp.Network.add_errh, ERRH_SETTINGS), (hp.Network.add_user, USER_SETTINGS)]
)
def test_every_argument_of_a_node_has_a_key(add, settings):
    assert set(inspect.signature(add).parameters) - {"self"} == set(settings.values()) - {"cache_fraction"}


def test_an_unknown_name_lists_the_shipped_problems():
    with pytest.raises(hp.InputError, match=r"Shipped: .*munich"):
        hp.load_problem("muenchen")
