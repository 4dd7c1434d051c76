"""Starts as simulations, pandas, NumPy and spreadsheets write them."""

import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

import engine

U = np.array([[0.1, 0.4, 0.2, -0.3, 0.15], [0.5, -0.25, 0.75, 0.125, -0.6]])
P = np.array([[0.2, 0.0, 0.1, 0.3, -0.1], [-0.5, 0.25, 0.0, 1.5, 0.35]])
FIRST, LAST = map(engine.State, U, P)


def written(function, *arguments, **options):
    function(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def frames(row, above="", top=""):
    return top + "".join(
        above.format(t=10 * t)
        + "".join(
            row.format(t=10 * t, i=i + 1, x=(i + 1) / 6, u=U[t, i], p=P[t, i]) + "\n"
            for i in range(5)
        )
        for t in range(2)
    )


def wide(u, p, order=slice(None)):
    table = pd.DataFrame(
        np.hstack([U, P]), columns=[x.format(i + 8) for x in (u, p) for i in range(5)]
    )
    return table.iloc[:, order].assign(Time=[0, 10]).to_csv(index=False)


def inspect(content, **options):
    return engine.inspect_state(
        content.encode() if isinstance(content, str) else content, **options
    )


SEVERAL = {
    "blank lines": frames("{u} {p}", "\n"),
    "comments": frames("{u},{p}", "# t = {t}\n"),
    "headings": frames("{u} {p}", "Time: {t}\n"),
    "the header again": frames("{p};{u}", "p;u\n"),
    "an index that starts again": frames("{i} {u} {p}"),
    "a place that starts again": frames("{x:.4f} {u} {p}"),
    "a named index": frames("{u},{i},{p}", top="q,particle,p\n"),
    "long": frames("{t} {i} {u} {p} 7", top="# step id x v energy\n"),
    "long with no header": frames("{t} {i} {u} {p}"),
    "long by site": pd.read_csv(io.StringIO(frames("{t},{i},{u},{p}", top="t,site,u,p\n")))
    .sort_values("site")
    .to_csv(index=False),
    "cut short": frames("{i} {u} {p}", "\n") + "\n1 0.3 0.2\n2 0.1 0.1\n",
    "wide": wide("u{}", "p{}"),
    "wide and shuffled": wide("x_{}", "vel_{}", slice(None, None, -1)),
    "wide with brackets": wide("q[{}]", "p[{}]"),
    "npz": written(np.savez, t=[0, 10], u=U, p=P, energy=[1, 1]),
    "npz by site": written(np.savez_compressed, time=[0, 10], x=U.T, v=P.T),
}


@pytest.mark.parametrize("form", SEVERAL)
def test_the_last_frame_is_taken_and_another_can_be_chosen(form):
    reading = inspect(SEVERAL[form])
    assert (reading.state, reading.frames) == (LAST, 2)
    assert "2 frames" in " ".join(reading.unread)
    assert inspect(SEVERAL[form], frame=1).state == FIRST
    with pytest.raises(engine.ParameterError, match="frame"):
        inspect(SEVERAL[form], frame=3)


def test_blocks_that_are_one_chain():
    assert len(inspect(SEVERAL["blank lines"], frame="all").state.u) == 10
    assert inspect("site,u\n1,0.5\n2,0.1\n\n3,0.2\n4,0.7\n").state == engine.State(
        [0.5, 0.1, 0.2, 0.7]
    )


TABLE = pd.DataFrame(np.transpose([U[1], P[1]]))
NAMED = TABLE.set_axis(["u", "v"], axis=1)
ONE = {
    "place": "".join(f"{(i + 1) / 6:.3f} {U[1, i]} {P[1, i]}\n" for i in range(5)),
    "extras": NAMED.assign(a=1, Force="n/a", energy=2).to_csv(sep=" ", index=False),
    "units": NAMED.to_csv(index=False).replace("v\n", "v\nmm,mm/s\n"),
    "fence": f"```csv\n{NAMED.to_csv(index=False)}```\n",
    "Markdown": "| u | p |\n|---|--:|\n" + "".join(f"| {u} | {p} |\n" for u, p in TABLE.to_numpy()),
    "npz": written(np.savez, q=U[1], momenta=P[1], alpha=0.25),
    "npz by place": written(np.savez, U[1], P[1]),
}


@pytest.mark.parametrize("form", ONE)
def test_each_form_gives_the_same_state(form):
    assert inspect(ONE[form]).state == LAST


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("writer", ["to_csv", "to_excel"])
def test_what_pandas_writes_by_default(writer, index):
    assert inspect(written(getattr(TABLE, writer), index=index)).state == LAST
    assert inspect(written(getattr(pd.Series(U[1]), writer), index=index)).state == engine.State(
        U[1]
    )


def test_a_first_row_of_whole_numbers_can_be_data():
    assert len(inspect("0,1\n0.5,0\n0.2,0\n", first_row="data").state.u) == 3
    assert len(inspect("0,1\n0,0\n0,0\n").state.u) == len(inspect("0\n0.5\n0\n").state.u) == 3


def test_what_is_left_out_or_in_doubt_is_named():
    assert "'a', 'Force' and 'energy'" in inspect(ONE["extras"]).unread[0]
    placed = inspect("0.2 0.5\n0.4 0.1\n0.6 0.7\n0.8 0.3\n")
    assert placed.doubts[0].option == "first_column" and placed.state.u[0] == 0.5
    assert inspect("u,p\n0.5,\n0.2,\n").state == engine.State([0.5, 0.2])


def test_masses_turn_velocities_into_momenta_and_are_not_dropped_in_silence():
    content = b"mass,u,v\n1,0.5,0.1\n2,0.2,0.3\n"
    assert inspect(content).masses == (1, 2)
    with pytest.warns(engine.AmbiguityWarning, match="masses"):
        assert engine.read_state(content) == engine.State([0.5, 0.2], [0.1, 0.6])


def test_hidden_sheets_and_formulas_with_no_value():
    book = openpyxl.Workbook()
    book.active.append([9, 9])
    book.active.sheet_state, sheet = "hidden", book.create_sheet()
    for row in (["u", "p"], *TABLE.to_numpy().tolist()):
        sheet.append(row)
    book.active = 1
    with warnings.catch_warnings(action="error"):
        assert engine.read_state(written(book.save)) == LAST
    for row in range(2, 7):
        sheet.cell(row, 2, f"=A{row}/2")
    with pytest.raises(engine.FileError, match=r"row 2, column 2 is a formula.*save it"):
        inspect(written(book.save))


def test_very_many_columns():
    names = [f"c{i}" for i in range(40_000)]
    reading = inspect(",".join(["u", *names]) + "\n" + ",".join(["0.5"] * 40_001))
    assert reading.state == engine.State([0.5]) and len(reading.unread[0]) < 200
