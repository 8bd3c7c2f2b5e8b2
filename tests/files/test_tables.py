"""Floor plans and rate tables, from CSV files, DataFrames and lists."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from fd_env import CellConfig
from fd_env.config import doubts

pytestmark = pytest.mark.filterwarnings("error")
PLAN, TABLE = ((6.5, -1), (0, 12.25)), ((-3, 0.5), (4.5, 1.75))


@pytest.fixture
def read(tmp_path):
    def read(option, text):
        (tmp_path / "table.csv").write_text(text)
        return getattr(CellConfig(**{option: tmp_path / "table.csv"}), option)

    return read


CSV_FORMS = {
    "clean": b"x,y\n6.5,-1\n0,12.25\n",
    "no header": b"6.5,-1\n0,12.25",
    "mark and CRLF": b"\xef\xbb\xbfX,Y\r\n6.5,-1\r\n0,12.25\r\n",
    "UTF-16 with tabs": "x\ty\n6.5\t-1\n0\t12.25\n".encode("utf-16"),
    "decimal commas": b"x;y\n6,5;-1\n0;12,25\n",
    "title and empty rows": b"Floor 2, east wing\n\nx (m),y (m)\n,\n6.5,-1\n\n0,12.25\n,\n",
    "other columns": b'user,Y_m,X_m\n"a, b",-1,6.5\nc,12.25,0\n',
    "pandas' default": b",0,1\n0,6.5,-1\n1,0,12.25\n",
    "savetxt": b"# y,z,x\n-1,2,6.5\n12.25,2,0\n",
    "savetxt, mixed separators": b"# y (m) x (m)\n-1,6.5\n12.25,0\n",
    "a comment and a header": b"# y,x\nx,y\n6.5,-1\n# 3,4\n0,12.25\n",
    "a row of units": b"x,y\n[m],metres\n6.5,-1\n0,12.25\n",
    "a caption": b"# users (y, x)\n-1,6.5\n12.25,0\n",
    "long names": b"PosX,y of the antenna (m)\n6.5,-1\n0,12.25\n",
    "serving cells and grades": b"cell,x,y,signal\nBS1,6.5,-1,good\nBS1,0,12.25,average\n",
    "spaces": b"# x y\n6.5  -1\n0 12.25\n",
}


@pytest.mark.parametrize("form", CSV_FORMS)
def test_csv_files_are_read_as_people_save_them(tmp_path, form):
    (tmp_path / "users.csv").write_bytes(CSV_FORMS[form])
    assert CellConfig(positions=tmp_path / "users.csv").positions == PLAN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n3,north\n", "line 3: y must be a plain number"),
        ("x,y\n1,2\n3,\n", "line 3: y"),
        ("x,y\n6,5,1,5\n", "line 2: more values than columns"),
        ("1,6,7\n2,8,9\n", "line 1: cannot tell which columns"),
        ("lat,lon\n6,7\n", "cannot tell which columns"),
        ("x (km),y (km)\n6,7\n", "convert it to metres"),
        ("x,y\n#DIV/0!,2\n6,7\n", "line 2: x must be a plain number"),
        ("n/a,2\n6,7\n", "line 1: x must be a plain number"),
        ("x,y\n", "no rows"),
        ("Distance (m),Angle (rad)\n8,1\n", "line 1: cannot tell which columns"),
        ("# r,theta\n8,1\n", "line 1: cannot tell which columns"),
        ("# x_km,y_km\n6,7\n", "line 1: column 'x_km'.*convert it to metres"),
        ("x (furlongs),y\n6,7\n", "convert it to metres"),
        ("x (10 m),y\n6,7\n", "convert it to metres"),
        ("x (in),y (in)\n6,7\n", "convert it to metres"),
        ("x,y\nm,ft\n6,7\n", "line 2: y, given as 'ft'"),
        ("x,y,unit\n6,7,km\n", "line 2: x, given in km"),
        ('x,y\n6.5,"1,234"\n', "line 2: '1,234' is ambiguous"),
        ("x,y,x\n6,7,8\n", "could both be x"),
        ("node,x,y\ngNB,10,10\nUE,6,7\n", r"line 2: 'gNB'.*at \(0, 0\)"),
    ],
)
def test_an_ambiguous_csv_file_is_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "users.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        CellConfig(positions=tmp_path / "users.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("node,x,y\nBS,0,0\nUE1,6.5,-1\nUE2,0,12.25\n", "line 2: 'BS' is left out"),
        ("x,y,kind\n6.5,-1,ue\n0,12.25,ue\n0,0,Base station\n", "line 4.*left out"),
        ("name,x,y\nA,6.5,-1\nB,0,12.25\nTotal:,6.5,11.25\n", "line 4.*left out"),
        ("name,x,y\nA,6.5,-1\nB,0,12.25\nAverage,3.25,\n", "line 4.*left out"),
        ("# range and angle\n6.5,-1\n0,12.25\n", "line 1.*not understood"),
        ("# 3,4\n6.5,-1\n0,12.25\n", "line 1.*not understood"),
        ("x (m from BS),y\n6.5,-1\n0,12.25\n", "not fully understood"),
        ("x_foo,y\n6.5,-1\n0,12.25\n", "'x_foo' is not fully understood"),
        ("Positions in km\nx,y (m)\n6.5,-1\n0,12.25\n", "line 1 mentions km"),
    ],
)
def test_a_doubtful_floor_plan_is_read_with_a_warning(read, text, message):
    with pytest.warns(UserWarning, match=message):
        assert read("positions", text) == PLAN


def test_a_first_row_like_the_header_of_pandas_is_data_with_a_warning(read):
    with pytest.warns(UserWarning, match="looks like pandas' header"):
        assert read("rate_model", "0,1\n4.5,1.75\n") == ((0, 1), (4.5, 1.75))


@pytest.mark.parametrize(
    "text",
    [
        "CQI;SINR (dB);Rate\n2;4,5;1,75\n1;-3;0,5\n",
        "snr_db,se\n-3,0.5\n4.5,1.75\n",
        "sinr,rate of the link (bps/Hz)\n-3,0.5\n4.5,1.75\n",
        "# rate,sinr\n0.5,-3\n1.75,4.5\n",
        "Spectral efficiency,SINR at 10% BLER (dB)\n0.5,-3\n1.75,4.5\n",
        "sinr_threshold_db,rate_bps_hz,code rate\n-3,0.5,0.25\n4.5,1.75,0.44\n",
        "SINR,Rate x1024,Rate (bit/s/Hz)\n-3,256,0.5\n4.5,448,1.75\n",
        "cqi,sinr,rate\n,dB,b/s/Hz\n0,-inf,0\n1,-3,0.5\n2,4.5,1.75\n",
    ],
)
def test_a_rate_table_comes_from_a_csv_file(read, text):
    assert read("rate_model", text) == TABLE


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("SINR (dB),CQI index", "cannot tell which columns"),
        ("SINR (dB),Rate (Mb/s)", "convert it to bit/s/Hz"),
        ("sinr_db,rate_kbps", "convert it to bit/s/Hz"),
        ("sinr,rate (bit/s)", "convert it to bit/s/Hz"),
        ("sinr,Rate x1024", "convert it to bit/s/Hz"),
        ("sinr_lin,rate", "convert it to dB"),
        ("sinr (dBm),rate", "convert it to dB"),
    ],
)
def test_a_rate_table_in_other_units_is_refused(read, header, message):
    with pytest.raises(ValueError, match=message):
        read("rate_model", f"{header}\n2,1\n")


def test_two_columns_of_rates_get_a_warning(read):
    with pytest.warns(UserWarning, match="could both be rate"):
        assert read("rate_model", "sinr,rate,SE (bps/Hz)\n-3,0.2,0.5\n4.5,0.4,1.75\n") == TABLE


def test_steps_that_no_link_would_use_are_left_out():
    assert CellConfig(rate_model=[(-10, 0), *TABLE, (6, 1.75)]).rate_table == TABLE
    with pytest.warns(UserWarning, match=r"left out \(5.0, 1.7\)"):
        assert CellConfig(rate_model=[*TABLE, (5, 1.7), (9, 2)]).rate_table == (*TABLE, (9, 2))


def test_tables_in_memory_are_read_by_their_headers():
    frame = pd.DataFrame({"Y (m)": [-1, 12.25], "name": ["a", "b"], "x": [6.5, 0]})
    named = np.array([(-1, 6.5), (12.25, 0)], dtype=[("y", float), ("x", float)])
    for table in (frame, pd.DataFrame(PLAN), named, np.array(list(PLAN), dtype="f8,f8")):
        assert CellConfig(positions=table).positions == PLAN
    rates = pd.DataFrame(TABLE, columns=["sinr", "rate"]).set_index("sinr")
    assert CellConfig(rate_model=rates).rate_table == TABLE
    for bad, message in [
        (frame.rename(columns={"x": "x_km"}), "convert it to metres"),
        (pd.DataFrame(PLAN, columns=["lat", "lon"]), "cannot tell which columns"),
        (frame.assign(x=[6.5, np.nan]), "row 1 of the table: x must be a plain number"),
    ]:
        with pytest.raises(ValueError, match=message):
            CellConfig(positions=bad)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": [(0.008, 0.002), (-0.012, 0.005)]}, "within 1 m"),
        ({"positions": [(8, 1), (0, 3)]}, r"user 1 at \(0, 3\).*min_distance_m"),
        ({"positions": [(8, 1), (8, 1)]}, "same place"),
        ({"positions": [(13.4051, 11.52), (13.4053, 11.5201)]}, "not degrees"),
        ({"rate_model": [(2, 6.5), (5, 13)]}, "more than any modulation"),
        ({"rate_model": [(0.21, 0.15), (186, 5.55)]}, "look linear"),
        ({"rate_model": [(1, 1), (5, 2), (10, 3)]}, "like an index"),
        ({"rate_model": [(0.877, 2.4), (1.1758, 4.3)]}, "Shannon"),
        ({"rate_model": [(0, 0.3), (20, 0.93)]}, "code rates"),
    ],
)
def test_implausible_values_get_one_warning(options, message):
    with pytest.warns(UserWarning, match=message) as caught:
        config = CellConfig(**options)
    assert len(caught) == 1
    doubts.dumped.clear()  # as in a worker
    config = pickle.loads(pickle.dumps(config))
    for mode in ("python", "json"):
        assert CellConfig(**config.model_dump(mode=mode)) == config
    assert config.replace(rho=0.7).rho == 0.7
    with pytest.warns(UserWarning, match=message):
        CellConfig(**options)


def test_new_data_in_a_copy_gets_its_warning():
    config, change = CellConfig(positions=PLAN), {"positions": [(0.25, 0), (0, 0.125)]}
    with warnings.catch_warnings(record=True, action="always") as caught:
        config.replace(**change)
        CellConfig(**config.model_dump() | change)
    assert len(caught) == 2
