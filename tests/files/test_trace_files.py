"""The forms that a trace's file may take, and what is doubtful in it."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from fd_env import CellConfig, FDCellEnv, export_trace
from fd_env.channel.sources import episode_gains

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(0)
G, H = RNG.uniform(1e-7, 1e-6, (4, 3)), RNG.uniform(1e-7, 1e-6, (4, 3, 3))
H = H + H.transpose(0, 2, 1)
GAINS = np.column_stack([G, H[:, 0, 1], H[:, 0, 2], H[:, 1, 2]])
COMPLEX = {"G": G**0.5 * (0.6 + 0.8j), "H": H**0.5 * (0.8 - 0.6j)}


def save_v73(path, arrays):
    """As MATLAB does: a header before the HDF5 data, and structs as groups."""

    def write(group, fields):
        for name, value in fields.items():
            if isinstance(value, dict):
                write(group.create_group(name), value)
            elif isinstance(value, str):
                group[name] = np.array([[ord(c)] for c in value] or [0, 0], dtype=np.uint16)
                group[name].attrs.update(
                    MATLAB_class=np.bytes_("char"), MATLAB_empty=int(not value)
                )
            elif np.iscomplexobj(value):
                group[name] = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
            else:
                group[name] = value.T

    with h5py.File(path, "w", userblock_size=512) as file:
        write(file, arrays)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_octave(path, arrays):
    def block(name, value):
        head = f"# name: {name}\n# type: "
        if isinstance(value, dict):
            head += f"scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n"
            return head + "".join(block(*field) for field in value.items())
        if isinstance(value, str):
            return f"{head}sq_string\n# elements: 1\n# length: {len(value)}\n{value}\n\n\n"
        head += "complex matrix\n" if np.iscomplexobj(value) else "matrix\n"
        show = (lambda z: f" ({z.real},{z.imag})") if np.iscomplexobj(value) else " {}".format
        if value.ndim == 2:
            head += "# rows: {}\n# columns: {}\n".format(*value.shape)
            return head + "".join("".join(map(show, row)) + "\n" for row in value) + "\n\n"
        head += "# ndims: 3\n {} {} {}\n".format(*value.shape)
        return head + "\n".join(map(show, value.ravel("F"))) + "\n\n\n"

    path.write_text("# Created by Octave\n" + "".join(block(*item) for item in arrays.items()))


@pytest.fixture
def load(tmp_path):
    def load(arrays, units="linear", save=savemat, slots=4):
        save(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.mat", arrays)
        cell = CellConfig(num_users=3, episode_slots=slots, channel_trace=path, trace_units=units)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("warnings.warn", pytest.fail)  # a rebuilt config is quiet
            return episode_gains(CellConfig(**cell.model_dump()), 0, slots)

    return load


@pytest.mark.parametrize("save", [savemat, save_v73, save_octave])
def test_every_format_gives_the_same_gains(load, save):
    for arrays, units in [
        ({"G": G, "H": H, "units": ""}, "linear"),
        ({"G": 10 * np.log10(G), "H": 10 * np.log10(H), "units": "dB"}, "db"),
        (COMPLEX, "complex"),
        ({"G": G**0.5, "H": H**0.5}, "amplitude"),
        ({"run": {"name": "hall", "data": {"G": G, "H": H}}, "other": G}, "linear"),
        ({"G": G.T, "H": H.transpose(1, 2, 0)}, "linear"),
        ({"G": G, "H": H.transpose(1, 2, 0)}, "linear"),
    ]:
        np.testing.assert_allclose(load(arrays, units, save)[0], GAINS, rtol=1e-12)
    for arrays, message in [
        ({"a": {"G": G, "H": H}, "b": {"G": G, "H": H}}, "a.G and b.G"),
        ({"data": {"G": G, "H": H, "units": "dB"}}, "says its units are 'dB'"),
        ({"data": {"gains": G}}, r"no array named G \(found data.gains\)"),
    ]:
        with pytest.raises(ValueError, match=message):
            load(arrays, save=save)


@pytest.mark.parametrize("save", [savemat, save_v73, save_octave])
def test_a_file_that_was_cut_short_is_refused(load, save):
    def cut(path, arrays):
        save(path, arrays)
        path.write_bytes(path.read_bytes()[:-100])

    with pytest.raises(ValueError, match="save -v7"):
        load({"G": G, "H": H}, save=cut)


def test_with_as_many_slots_as_users_time_must_come_first(load):
    np.testing.assert_array_equal(load({"G": G[:3], "H": H[:3]}, slots=3)[0], GAINS[:3])
    with pytest.raises(ValueError, match="which axis is time"):
        load({"G": G[:3].T, "H": H[:3].transpose(1, 2, 0)}, slots=3)
    with pytest.warns(UserWarning, match="which axis is time"):
        load({"G": G[:3], "H": np.full((3, 3, 3), 1e-7)}, slots=3)


def test_the_two_directions_of_a_pair_are_averaged_in_db(load):
    lower = np.tri(3, k=-1)
    np.testing.assert_array_equal(load({"G": G, "H": H * (1 + 5e-6 * lower)})[0], GAINS)
    with pytest.warns(UserWarning, match="up to 0.5 dB.*mean in dB"):
        gains, _ = load({"G": G, "H": H * 10 ** (0.05 * lower)})
    np.testing.assert_allclose(gains, GAINS * 10 ** np.repeat([0, 0.025], 3))


@pytest.mark.parametrize(("arrays", "units"), [({"G": G, "H": H}, "linear"), (COMPLEX, "complex")])
def test_each_mean_is_used_on_its_own(load, arrays, units):
    own = GAINS.mean(axis=0)
    np.testing.assert_allclose(load(arrays | {"mean_G": G[0]}, units)[1], [*G[0], *own[3:]])
    np.testing.assert_allclose(load(arrays | {"mean_H": H[0]}, units)[1], [*own[:3], *GAINS[0, 3:]])


def test_complex_g_goes_with_a_real_h_of_zeros(load):
    np.testing.assert_allclose(load(COMPLEX | {"H": 0 * H}, "complex")[0][:, 3:], 0)


@pytest.mark.parametrize(
    ("arrays", "units", "message"),
    [
        ({"G": 0 * G - 60, "H": 0 * H}, "db", r"H\[0, 0, 1\] is 0 dB.*-inf"),
        ({"G": G * 1e6, "H": H}, "linear", "typical gain in G"),
        ({"G": G, "H": H, "mean_G": G[0] ** 0.5}, "linear", r"mean_G is \+29 dB from"),
        ({"G": 0 * G + 1e-4, "H": H}, "linear", "SNR is 58 dB"),  # 2.39 dBm - 40 dB + 96 dBm
        ({"G": 0 * G + 1e-7, "H": H}, "amplitude", "SNR is -42 dB"),
        ({"G": G, "H": H, "meanG": G[0]}, "linear", "meanG is not read"),
        ({"G": G, "H": H, "units": 3}, "linear", "not plain text"),
    ],
)
def test_a_doubtful_trace_gets_one_warning(load, arrays, units, message):
    with pytest.warns(UserWarning, match=message) as caught:
        load(arrays, units)
    assert len(caught) == 1


@pytest.mark.parametrize(("slots", "users"), [(4, 3), (1, 3), (4, 1), (1, 1), (3, 3)])
def test_axes_of_length_1_are_dropped(slots, users):
    def gains(g, h):
        cell = {"num_users": users, "episode_slots": slots, "trace_units": "linear"}
        return episode_gains(CellConfig(channel_trace={"G": g, "H": h}, **cell), 0, slots)[0]

    g, h = G[:slots, :users], H[:slots, :users, :users]
    wanted = GAINS[:slots, : {1: 1, 3: 6}[users]]
    np.testing.assert_array_equal(gains(g[None, :, :, None], h[:, None, :, None]), wanted)
    np.testing.assert_array_equal(gains(g.squeeze(), h.squeeze()), wanted)
    if slots != users:  # receiver, antenna, transmitter, antenna, time, subcarrier
        g, h = g.T[:, None, None, None, :, None], h.T[:, None, :, None, :, None]
        np.testing.assert_array_equal(gains(g, h), wanted)


def test_snrs_are_judged_by_the_link_budget_except_in_exported_traces(tmp_path):
    cell = {"num_users": 3, "episode_slots": 4, "trace_units": "linear"}
    weak = CellConfig(channel_trace={"G": G * 100, "H": H}, max_power_ul_dbm=-20, **cell)
    with pytest.warns(UserWarning, match="SNR is 5. dB"):
        weak.replace(max_power_ul_dbm=0).replace(rho=0.3)
    strong = {"num_users": 3, "episode_slots": 4, "max_power_ul_dbm": 50}
    export_trace(FDCellEnv(**strong), tmp_path / "own.npz", seed=0)
    assert CellConfig(**cell | strong, channel_trace=tmp_path / "own.npz").num_users == 3
