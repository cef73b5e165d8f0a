"""Response files, as people and their tools write them."""

import cmath
import gzip
import io
import math
import struct
import zipfile
from pathlib import Path

import numpy as np
import pandas
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from twinhop import InputError
from twinhop.air.limits import measured_responses
from twinhop.host.text import as_text
from twinhop.model.link_table import ImpulseResponse
from twinhop.settings.real_air import RealAir
from twinhop.tables.numbers import Numbers

FILE = "response,delay_ns,real,imag\nhall,10,3,0\nhall,110,0,-1.5\nyard,0,0.002,0\n"
HALL, YARD = ImpulseResponse.of((0, 100), (3, -1.5j)), ImpulseResponse.of((0,), (0.002,))
DELAYS, TAPS = np.array([10.0, 110]), np.array([3, -1.5j])
FRAME = pandas.read_csv(io.StringIO(FILE))


@pytest.fixture
def read(tmp_path):
    def read(content, name="air.csv"):
        if callable(content):
            content(tmp_path / name)
        else:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return measured_responses(RealAir(multipath=str(tmp_path / name)))

    return read


def assert_close(responses, *expected):
    assert len(responses.found) == len(expected)
    for found, each in zip(responses.found, expected, strict=True):
        assert found.delays_ns == pytest.approx(each.delays_ns)
        assert found.amplitudes == pytest.approx(each.amplitudes, rel=1e-4)


SAVED = {
    "UTF-16": FILE.replace("\n", "\r\n").encode("utf-16"),
    "semicolons": FILE.replace(",", ";").upper().encode("utf-8-sig"),
    "decimal commas": "sep=;\n" + FILE.replace(",", ";").replace(".", ","),
    "quoted decimal commas": FILE.replace("-1.5", '"-1,5"').replace("0.002", '"0,002"'),
    "a title and tabs": 'Delay "and real part\n\n' + FILE.replace(",", "\t").replace("\n", "\t\n\n"),
    "other columns": '"imag", "note", "real", "Delay ns", "response", name\n0, x, 3, 10, Hall, 1\n'
    "-1.5,, 3e-400, 110, hall, 2\n0,,2e-3,0,yard",
    "units in brackets": FILE.replace("delay_ns", "Delay (ns)").replace("110", "110 ns"),
    "seconds": "link  tau [s]  Re  Im\nhall  1e-8  3  0\nhall  1.1e-7  0  -1.5\nyard  0  0.002  0",
    "microseconds": FILE.replace("_ns", " in µs").replace("110", "0.11").replace(",10", ",0.01"),
    "dB with phase": "name,delayNs,Power [dB],Phase (°)\nhall,10,9.5424,0\nhall,110,3.5218,-90\nyard,0,-53.9794,0",
    "magnitude with phase": "name,delay_ns,magnitude,phase_rad\nhall,10,3,0\nhall,110,1.5,-1.5708\nyard,0,2e-3,0",
    "complex cells": "response,delay_ns,h\nhall,10,(3+0j)\nhall,110,0 - 1.5i\nyard,0,0.002",
    "two ends": "tx,rx,delay_ns,real,imag\na,b,10,3,0\na,b,110,0,-1.5\nb,a,0,0.002,0",
    "two spellings": FILE.replace("hall,10", "caf\u00e9,10").replace("hall,110", "CAFE\u0301.,110"),
    "two files in one": FILE.replace("yard", "# the second day\nresponse,delay_ns,real,imag\nyard"),
    "Markdown": "".join(f"| {line.replace(',', ' | ')} |\n" for line in FILE.replace("\nh", "\n-,-,-,-\nh", 1).split()),
    "empty paths": FILE + "hall,-1e9,0,0\nhall,0,0,0\nyard,9000,0,-0\nyard,nan,NaN,\nyard,inf,0,0",
    "a comment that names the columns": "# response delay_ns real imag name\n" + FILE,
    "a title with our words": "Link budget, power levels\n" + FILE + "#checked on 12, 13\n",
    "three decimals after commas": "response;delay_ns;real;imag;version\nhall;10;3,000;0;1.5\nhall;110;0;-1,500;1.5\n"
    "yard;0;0,002;0;1.5",
    "padding": FILE.replace("hall", "hall\0\u200b", 1),
    "pandas": FRAME.to_csv,
    "pandas in German": lambda path: FRAME.to_csv(path, sep=";", decimal=","),
    "savetxt": lambda path: np.savetxt(
        path, [[1, 10, 3, 0], [1, 110, 0, -1.5], [2, 0, 2e-3, 0]], header=FILE.split()[0]
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(read, way):
    assert_close(responses := read(SAVED[way]), HALL, YARD)
    assert not responses.remarks


ARRAYS = {
    "vectors.npz": lambda path: np.savez(path, delay_ns=DELAYS, h=TAPS, fs=1e9),
    "records.npy": lambda path: np.save(path, np.rec.fromarrays([DELAYS, TAPS], names="delay_ns,h")),
    "vectors.mat": lambda path: scipy.io.savemat(path, {"tau_s": DELAYS / 1e9, "h": TAPS[:, None], "name": "hall"}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"cir": {"delay_ns": DELAYS, "a": TAPS}}, do_compression=True),
    "old.mat": lambda path: scipy.io.savemat(path, {"delay_ns": DELAYS, "h": TAPS}, format="4"),
}


def octave(**variables):
    """As Octave 7.3 saves them."""
    blocks = (f"# name: {name}\n# type: {text}\n\n\n" for name, text in variables.items())
    return "# Created by Octave 7.3.0\n" + "".join(blocks)


def matlab_element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def with_a_matlab_string(path, **variables):
    """An object has the class 17, no shape, three names, and a reference into the file's subsystem."""
    scipy.io.savemat(path, variables)
    flags, shape = matlab_element(6, struct.pack("<II", 13, 0)), matlab_element(5, struct.pack("<ii", 1, 1))
    reference = matlab_element(14, flags + shape + matlab_element(1, b"") + matlab_element(6, bytes(4)))
    names = b"".join(matlab_element(1, name) for name in (b"note", b"MCOS", b"string"))
    with path.open("ab") as file:
        file.write(matlab_element(14, matlab_element(6, struct.pack("<II", 17, 0)) + names + reference))


TAPS_IN_OCTAVE = "complex matrix\n# rows: 2\n# columns: 1\n (3,0)\n (-0,-1.5)"
HALL_IN_OCTAVE = "sq_string\n# elements: 1\n# length: 4\nhall"
ARRAYS |= {
    "noted.mat": lambda path: with_a_matlab_string(path, delay_ns=DELAYS, h=TAPS),
    "octave.mat": octave(delay_ns="matrix\n# rows: 1\n# columns: 2\n 10 110", h=TAPS_IN_OCTAVE, name=HALL_IN_OCTAVE),
    "range.txt": octave(
        delay_ns="double_range\n# base, limit, increment\n10 150 100", h=TAPS_IN_OCTAVE, fs="scalar\n1"
    ),
    "structure.txt": octave(
        cir="scalar struct\n# ndims: 2\n 1 1\n# length: 3",
        delay_ns="int32 matrix\n# ndims: 2\n 2 1\n 10\n 110",
        h=TAPS_IN_OCTAVE,
        name="cell\n# rows: 1\n# columns: 2" + f"\n# name: <cell-element>\n# type: {HALL_IN_OCTAVE}\n" * 2,
    ),
}


def test_a_refusal_names_the_matlab_objects_that_were_passed_over(read):
    with pytest.raises(InputError, match="Note that it holds a MATLAB string"):
        read(lambda path: with_a_matlab_string(path, fs=1e9), "h.mat")


@pytest.mark.parametrize("name", ARRAYS)
def test_named_arrays_are_columns(read, name):
    assert_close(read(ARRAYS[name], name), HALL)


@pytest.mark.parametrize(
    ("content", "name"),
    [(lambda path: np.save(path, TAPS), "h.npy"), (lambda path: scipy.io.savemat(path, {"mine": TAPS}), "h.mat")],
)
def test_a_complex_vector_alone_is_taps_one_sample_apart_with_a_warning(read, content, name):
    assert_close(responses := read(content, name), ImpulseResponse.of((0, 1e3 / 30.72), HALL.amplitudes))
    assert "one sample (32.55 ns) apart" in responses.remarks[0]


def test_a_further_column_that_never_changes_cannot_name_responses(read):
    plain = read("delay_ns,power_db\n0,0\n35,-3\n")
    assert read("delay_ns,power_db,Remarks\n0,0,checked\n35,-3,checked\n").found == plain.found


def workbook(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("0,1,0\n5,1,0", "no header .* expected the columns response, delay_ns"),
        ("delay,real,imag\n0,1,0", "no delay with a unit"),
        ("delay (samples),real,imag\n0,1,0", "no delay with a unit"),
        ("delay_ns,gain_db,phase\n0,1,5", "no phase with a unit"),
        ("delay_ns,magnitude\n0,1", "no phase with a unit"),
        ("delay_ns,gain,phase_deg\n0,1,0", "no complex amplitude"),
        ("delay_ns,amplitude,phase_deg\n0,-3,0", "line 2: amplitude = '-3'.*in dB"),
        ("run,delay_ns,real,imag\n1,0,1,0\n2,5,1,0", "no name that tells its responses apart"),
        ("delay_ns,real,imag\n0,1,0\n0,1,0", "no name that tells its responses apart"),
        (FILE.replace("real", "real,Real"), "the column real twice"),
        (FILE + "yard,1,0,5,2", "line 5: expected 4 values, not 5; between commas"),
        ("response\tdelay_ns\treal\timag\na\t1,250\t1\t0", "line 2: delay_ns = '1,250'.*decimals or thousands"),
        ("response\tdelay_ns\treal\timag\na\t1,250\t0.5\t0", "line 2: delay_ns = '1,250'.*decimals or thousands"),
        ("response,delay_ns,real,imag\n# hall,0,1,0", "no paths .* Note that it is read without line 2"),
        ("# name: h\n# type: matrix\n# rows: 1\n# columns: 2\n 1 x\n", "the variable h cannot be read"),
        ("response;delay_ns;real;imag\na;1.250;0,5;0", "line 2: delay_ns = '1.250'.*decimals or thousands"),
        (FILE + "yard,nan,1,0", "line 5: delay_ns"),
        (FILE + "yard,5,1", "line 5: .*amplitude is missing"),
        (FILE + "yard,5", "line 5: .*amplitude is missing"),
        (FILE + "yard,5,1_0,0", "line 5: real = '1_0': expected a number"),
        (FILE + ",5,1,0", "line 5: the response has no name"),
        (FILE.replace("imag", "imag,note").replace("3,0", '3,0,"5 m'), "line 2: a quotation mark is never closed"),
        ("response,delay_ns,real,imag\nvoid,0,0,0", "no path has any power"),
        (FILE + "yard,50000,0.001,0", "too long to emulate"),
        (FILE + "yard,1,1,0\n" * 6000, "at most 6000"),
        ("response,delay_ns,real,imag", "no paths below its header"),
        (workbook, "a workbook .* save the sheet as CSV"),
        (gzip.compress(FILE.encode(), mtime=0), "compressed"),
        (b"MATLAB 7.3 MAT-file".ljust(512), "save it with -v7"),
        (b"\x93NUMPY\x01", "cannot be read as NumPy's"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "binary",
)
def test_a_wrong_file_names_the_line_and_the_cause(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


@pytest.mark.parametrize(
    ("array", "complaint"),
    [(np.ones((5, 3)), r"shape \(5, 3\); expected named vectors"), (np.array([{}]), "save it as CSV")],
)
def test_arrays_without_names_or_with_pickles_say_what_is_wanted(read, array, complaint):
    with pytest.raises(InputError, match=complaint):
        read(lambda path: np.save(path, array), "h.npy")


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (FILE + "Total,120,3.002,-1.5", "without line 5 ('Total 120'), taken as a total"),
        (FILE + "# yard,5,1,0", "without line 5 ('# yard 5'), taken as commented out"),
        (FILE + "#7,5,1,0", "with line 5 ('#7 5'); to comment a row out"),
        ("hall,0,1,0\n" + FILE, "without line 1 ('hall 0'), above its header"),
        (FILE.replace(",10", ",10.5").replace("110", '"1,100"'), "1,100 under delay_ns, which is read as 1100"),
        ("response;delay_ns;h\na;0;1j\na;12.500;1", "12.500 under delay_ns, which is read as 12.5"),
        (FILE.replace("imag", "imag,time_s"), "both delay_ns and time_s; only the first is used"),
        (FILE.replace("hall", "café").encode("cp1252"), "read as Windows-1252"),
        (FILE + "void,0,0,0", "1 of 3 responses without power, such as 'void'"),
        (FILE.replace("110", "1.1e-7").replace(",10", ",1e-8"), "span only 1e-07 ns"),
        ("delay_ns,real,imag\n5,1,0\n50,1,0\n0,1,0", "all its rows are taken as the paths of one"),
        ("delay_ns,gain_db,phase_deg\n0,0,3.1\n50,-3,-1.2\n90,-9,0.4", "are they in radians"),
        ("delay_ns,gain_db,phase_rad\n0,0,170\n50,-3,-20", "are they in degrees"),
    ],
)
def test_a_likely_slip_in_a_file_draws_a_remark(read, text, remark):
    (only,) = read(text).remarks
    assert remark in only


def sounded(taps):
    return "delay_ns,real,imag\n" + "".join(f"{5 * n},{tap.real},{tap.imag}\n" for n, tap in enumerate(taps.tolist()))


def noise(count):
    return np.random.default_rng(1).standard_normal(2 * count).view(complex) / math.sqrt(2)


@pytest.mark.parametrize("count", [1024, 8000])
def test_a_sounders_noise_floor_is_cut_and_its_echoes_stay(read, count):
    taps = 0.003 * noise(count)
    taps[[300, 320, 360]] = 1, 0.4j, -0.05
    assert_close(responses := read(sounded(taps)), ImpulseResponse.of((0, 100, 300), (1, 0.4j, -0.05)))
    assert f"without {count - 3} taps of noise" in responses.remarks[0]


def test_a_short_response_keeps_every_tap_and_echoes_that_die_slowly_are_not_taken_for_noise(read):
    taps = np.r_[1, 0.003 * noise(300)]
    assert read(sounded(taps)).found[0].amplitudes.tolist() == list(taps)
    assert len(read(sounded(np.r_[1, 0.05 * noise(1000) * np.exp(-np.arange(1000) / 500)])).found[0].amplitudes) > 950


def test_decibels_without_phases_are_a_profile_that_fades_with_a_remark_unless_they_are_called_power(read):
    powers, gains = (read(f"delay_ns,{heading}\n0,0\n100,-20") for heading in ("power_db", "gain_db"))
    assert powers.found == gains.found == (ImpulseResponse.of((0, 100), (1, 0.1), fades=True),)
    assert (powers.remarks, "power-delay profile" in gains.remarks[0]) == ((), True)


def test_a_ray_tracers_faint_late_path_does_not_decide(read):
    polar = "delay_ns,gain_db,phase_deg\n3000,-80,0\n3100,-86,90\n9000,-170,10\n0,-inf,\n"
    assert_close(read(polar), ImpulseResponse.of((0, 100), (1e-4, cmath.rect(10 ** (-86 / 20), math.pi / 2))))


@given(
    st.integers(-(10**11), 10**11),
    st.sampled_from(["{:.2f}", "{:,.2f}", "{:.6e}"]),
    st.sampled_from([".,", ",.", ", "]),
)
def test_a_number_reads_the_same_in_any_locale(hundredths, form, marks):
    english = form.format(hundredths / 100)
    local = english.translate(str.maketrans(".,", marks))
    assert Numbers([local]).real(local) == float(english.replace(",", ""))


@given(
    st.text(st.characters(codec="utf-8", exclude_characters="\0\r\ufeff"), min_size=1),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_unicode_is_never_taken_for_another_encoding(text, encoding):
    assert as_text(Path("table.csv"), text.encode(encoding)) == (text, True)
