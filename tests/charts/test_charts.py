import inspect
import json
import operator
import re
import subprocess
import sys
from functools import cache

import altair as alt
import pandas as pd
import pytest
import vl_convert
from PIL import Image

import engine
from engine import charts
from engine.charts import plotting
from engine.charts.colors import distinct_colors

CHAIN = engine.Chain(12, 0.25)
START = engine.normal_mode(CHAIN)
RING = engine.Chain(16, beta=1, boundary="periodic")
MAKERS = {
    "transmission": lambda: engine.transmission_experiment(
        engine.Chain(8, wall="0.2*sin(t/2)", damping=(0,) * 6 + (0.5,) * 2), values=(1, 3)
    ),
    "sound": lambda: engine.sound_experiment(
        engine.Chain(32, 0, 1, boundary="periodic"), members=8
    ),
    "waves": lambda: engine.wave_spectrum(engine.simulate(CHAIN, START, 10)),
    "check": lambda: engine.check_run(engine.example_run(), engine.Chain(16, 0.25)),
    "run": lambda: engine.simulate(CHAIN, START, 1000),
    "averages": lambda: engine.time_averages(CHAIN, START, 1000),
    "lyapunov": lambda: engine.lyapunov_exponent(CHAIN, START, 1000),
    "exponents": lambda: engine.lyapunov_spectrum(CHAIN, START, 100, 2, check=False),
    "recurrence": lambda: engine.recurrence_experiment(12, periods=500),
    "scaling": lambda: engine.scaling_experiment([16, 24], n=16),
    "poincare": engine.poincare_times,
    "breaking": lambda: engine.breaking_experiment(32),
    "field": lambda: made("breaking").field,
    "actions": lambda: engine.nonlinear_modes(CHAIN, START, 1000),
    "launch": lambda: engine.launch_experiment(t_end=60),
    "continuum": lambda: engine.continuum_experiment(63, 0.05, 1),
    "thermalization": lambda: engine.thermalization_experiment(8, amplitude=1, t_end=1e3),
    "chaos": lambda: engine.chaos_experiment(t_end=1e3),
    "threshold": lambda: engine.threshold_experiment(t_end=1e3),
    "times": lambda: engine.equilibrium_times([0.04, 0.08], 63),
    "zigzag": lambda: engine.zabusky_deem_experiment(16),
    "zigzags": lambda: engine.zabusky_deem_sweep([16], [0.1, 0.3]),
    "push": lambda: engine.saito_hirooka_experiment(t_end=1e3),
    "forces": lambda: engine.force_sweep(t_end=1e3, forces=[1, 5]),
    "induction": engine.induction_experiment,
    "map": lambda: engine.map_experiment(16),
    "maps": lambda: engine.map_sweep([16], [0.5, 0.9]),
    "boxes": lambda: engine.box_ball_experiment("1100100000"),
    "rings": lambda: engine.box_ball_scaling([10, 20]),
    "lab": lambda: engine.lab_experiment(CHAIN, START),
    "report": engine.report_figure,
    "quartic": lambda: engine.quartic_scaling_experiment([15], [2, 10]),
    "heat": lambda: engine.heat_flow(engine.Chain(8), t_end=100),
    "fourier": lambda: engine.fourier_experiment(engine.Chain(16, beta=1), t_end=100),
    "lengths": lambda: engine.conductivity_experiment(sizes=[4, 8], t_end=100),
    "section": lambda: engine.poincare_section(orbits=8),
    "shares": lambda: engine.section_sweep(orbits=4),
    "orbit": lambda: engine.section_orbit(0, 0),
    "breather": lambda: engine.q_breather(CHAIN),
    "stability": lambda: engine.mode_stability(RING),
    "thresholds": lambda: engine.zigzag_thresholds(RING, [8, 16]),
    "variation": lambda: engine.vary(engine.recurrence_experiment, "beta", [0, 1, 2], n=12),
    "sweep": lambda: engine.sweep(engine.grid(n=[8, 12, 16], amplitude=[1, 2])),
}
# The charts of each, besides its main one.
OTHERS = {
    "check": "departure their_energy their_mode_energies",
    "run": "mode_map strain_map strain_film comoving_map motion energy_error portrait "
    "site_energies displacements",
    "recurrence": "returns",
    "scaling": "time_against_strength collapse residuals",
    "breaking": "soliton_speeds breaking_film",
    "actions": "action_energies",
    "field": "field_film tracks",
    "launch": "soliton_heights",
    "continuum": "continuum_difference",
    "thermalization": "spectrum_film toda_integral",
    "threshold": "threshold_exponents",
    "zigzag": "envelope",
    "zigzags": "depths",
    "push": "site_temperatures mode_temperatures velocities",
    "induction": "induction_times",
    "map": "map_energy",
    "heat": "heat_current",
    "breather": "breather_spectrum",
    "stability": "zigzag_growth",
    "lab": "spectrum sharing spring",
    "variation": "each_run",
}


@cache
def made(name):
    return MAKERS[name]()


def drawn(chart, series):
    tables = [layer.data for layer in chart.layer if layer.data is not alt.Undefined] or [
        chart.data
    ]
    rows = next(
        t[t["curve"] == series] for t in tables if "curve" in t and series in set(t["curve"])
    )
    return rows.set_axis(["curve", "x", "y", *rows.columns[3:]], axis=1)


@pytest.mark.parametrize("name", MAKERS)
def test_every_chart_of_every_result_is_valid(name):
    for draw in ["plot", *OTHERS.get(name, "").split()]:
        chart = getattr(charts, draw)(made(name))
        assert chart.to_dict(validate=True)["description"].endswith((".", "?"))


@pytest.mark.parametrize("name", MAKERS)
def test_any_two_results_of_a_kind_are_drawn_together(name):
    spec = charts.plot(made(name), pinned=made(name)).to_dict(validate=name in ("run", "section"))
    assert "pinned" in str(spec).lower()


def test_a_pinned_run_is_labelled_and_compared_by_shares_if_its_energy_is_unlike():
    gentle, near, hard = (engine.recurrence_experiment(12, amplitude=a) for a in (1, 1.1, 3))
    assert "energy" in charts.plot(near, pinned=gentle).layer[0].data
    chart = charts.plot(hard, pinned=gentle)
    old = drawn(chart, "Mode 1, pinned: amplitude = 1")
    assert old["y"].max() == pytest.approx(100) == drawn(chart, "Mode 1")["y"].max()
    assert chart.layer[0].encoding.x.to_dict()["scale"]["domain"][1] >= old["x"].max()
    with pytest.raises(engine.ParameterError, match="same kind"):
        charts.plot(hard, pinned=made("lab"))


WITHOUT_WORDS = "run", "averages", "lyapunov", "exponents", "field", "sweep"
RESULTS = [name for name in MAKERS if name not in WITHOUT_WORDS]
STATED = re.compile(r"(?<![\w.])−?\d[\d,]*(?:\.\d+)?(?: × 10[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)?")


def stated(text):
    """Each number in a text, with half of the last place that it shows."""
    for found in STATED.findall(text):
        digits, _, power = found.rstrip(",").replace(",", "").replace("−", "-").partition(" × 10")
        scale = 10.0 ** int(power.translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")) or 0)
        places = len(digits.partition(".")[2]) or -(len(digits) - len(digits.rstrip("0")))
        yield float(digits) * scale, 0.5001 * 10.0**-places * scale


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_holds_the_numbers_that_it_states(name):
    result = made(name)
    assert result.numbers and all(type(value) is float for value in result.numbers.values())
    assert engine.column_meanings(result.numbers).keys() == result.numbers.keys()
    for figure in (x for x in result.figures if x.key and x.value != "—"):
        (value, room), number = next(stated(figure.value)), result.numbers[figure.key]
        assert abs(value - number * (100 if "%" in figure.value else 1)) <= room, figure
    given = [x for x in result.settings.values() if isinstance(x, int | float)]
    if name == "variation":  # whose numbers are those of its runs
        given += list(result.table[result.key])
    held = [scale * x for x in (*result.numbers.values(), *given) for scale in (1, 100, -1, -100)]
    fixed_in_the_words = {0, 1, 2, 3, 5, 10, 0.1, 0.05, 2.5, 16, 25}
    for value, room in stated(result.summary):
        assert value in fixed_in_the_words or any(abs(value - x) <= room for x in held), value


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_says_what_was_run(name):
    result = made(name)
    assert json.loads(json.dumps(result.settings))["version"] == engine.__version__
    if run := getattr(result, "run", None):
        assert (result.settings["method"], result.settings["dt"]) == (run.method, run.dt)
        assert "start" in result.settings
    assert engine.compare(result, result)["change"].fillna(0).eq(0).all()


def test_settings_give_the_start_the_step_that_was_used_and_a_studys_own_lists():
    weak, strong = (engine.lab_experiment(CHAIN, engine.normal_mode(CHAIN, 1, a)) for a in (1, 2))
    assert (weak.settings["amplitude"], strong.settings["amplitude"]) == (1, 2)
    assert (made("times").settings["n"], made("times").settings["method"]) == (63, "rkn6")
    assert len(engine.force_sweep(4, t_end=10).settings["forces"]) == 16
    assert set(made("lengths").settings["chains"]) == {"Harmonic", "FPUT", "Pinned"}


def test_compare_sees_a_change_past_the_digits_that_are_shown():
    one, other = (
        engine.lab_experiment(CHAIN, engine.normal_mode(CHAIN, 1, a)) for a in (1, 1.00001)
    )
    (_, shown, _), change = one.figures[0], engine.compare(one, other)["change"][0]
    assert shown == other.figures[0].value
    assert change == other.numbers["recurrence_periods"] - one.numbers["recurrence_periods"] != 0


def test_every_column_of_a_sweep_has_its_own_meaning():
    meanings = engine.column_meanings(table := made("sweep"))
    assert meanings.keys() == set(table) and "packet" in meanings["energy"]


def test_compare_gives_each_figure_before_and_after():
    gentle, hard = (engine.recurrence_experiment(amplitude=a) for a in (1, 4))
    table = engine.compare(gentle, hard).set_index("figure")
    assert list(table.index) == [figure.label for figure in hard.figures]
    time = table.loc["Recurrence time"]
    assert [time["before"], time["after"]] == pytest.approx([153.4, 5100 / 66.025], rel=0.005)
    assert (
        time["change"] == pytest.approx(time["after"] - time["before"])
        and time["unit"] == "periods"
    )
    verdict = engine.compare(made("thermalization"), made("thermalization")).iloc[0]
    assert verdict["before"] == verdict["after"] == "Still regular"


def test_a_saved_chart_has_a_white_ground_a_title_and_its_settings(tmp_path):
    charts.save(charts.plot(made("recurrence")), file := tmp_path / "chart.svg")
    text = file.read_text(encoding="utf-8")
    assert 'fill="white"' in text and "Where the energy is" in text and "N = 12; α = 0.25" in text


def test_the_dispersion_relation_shows_a_band_gap_and_a_trapped_mode():
    assert "band gap" in charts.dispersion(engine.Chain(32, masses=(1, 2))).to_json()
    impurity = charts.dispersion(engine.Chain(32, masses=[1] * 10 + [0.3] + [1] * 21))
    assert "band gap" not in impurity.to_json()
    assert drawn(impurity, "Trapped at a few sites")["y"].tolist() == pytest.approx([2 / 0.51**0.5])


def test_no_chart_is_left_untested():
    tested = {
        *" ".join(OTHERS.values()).split(),
        "plot",
        "embed",
        "leading_energies",
        "save",
        "check_ending",
        "dispersion",
        "run_section",
    }
    tested |= {
        draw.__name__ for draw in (*plotting.BY_TYPE.values(), *plotting.BY_COLUMNS.values())
    }
    assert {name for name in charts.__all__ if inspect.isfunction(getattr(charts, name))} <= tested


@pytest.mark.parametrize(
    ("name", "series", "table", "x", "y"),
    [
        ("run", "Mode 2", lambda r: r.table(), "t", "E_2"),
        ("recurrence", "Mode 1", lambda r: r.run.table(), "periods", "E_1"),
        ("scaling", "Measured", lambda r: r.table, "size", "time"),
        ("thermalization", "Time average", lambda r: r.history, "t", "spread"),
        ("chaos", "Toda", lambda r: r, "t", "lyapunov"),
        ("threshold", "t = 1,000", lambda r: r, "amplitude", "spread"),
        ("times", "One start", lambda r: r.table, "energy", "time"),
        ("zigzag", "Mode 16", lambda r: r.run.table(), "t", "E_16"),
        ("zigzags", "Regular", lambda r: r, "amplitude", "period"),
        ("push", "Nonlinear springs", lambda r: r.history, "t", "correlation"),
        ("forces", "Nonlinear springs", lambda r: r.table, "force", "correlation"),
        ("map", "Mode 1", lambda r: r.run.table(), "t", "E_1"),
        ("maps", "Measured", lambda r: r.table, "step", "time"),
        (
            "heat",
            "Measured",
            lambda r: r.table.assign(y=r.temperatures - r.table["error"]),
            "site",
            "y",
        ),
        ("lengths", "Exact", lambda r: r.table, "n", "exact_conductivity"),
        ("thresholds", "Floquet analysis", lambda r: r, "n", "threshold"),
        ("lab", "Mode 1", lambda r: r.run.table(), "t", "E_1"),
        ("sweep", "amplitude = 2", lambda r: r, "n", "recurrence_time"),
    ],
)
def test_a_chart_holds_the_numbers_of_its_table(name, series, table, x, y):
    points, rows = drawn(charts.plot(made(name)), series), table(made(name))
    assert len(points) and set(zip(points["x"], points["y"], strict=True)) <= set(
        zip(rows[x], rows[y], strict=True)
    )


def test_a_subclass_is_drawn_and_a_strange_table_is_refused():
    class Mine(engine.RecurrenceResult):
        pass

    mine = Mine(**vars(made("recurrence")))
    assert charts.plot(mine).to_dict() == charts.plot(made("recurrence")).to_dict()
    for table in (made("lab").exponents(), made("threshold")[["lyapunov"]], pd.DataFrame()):
        with pytest.raises(engine.ParameterError, match="table with the columns"):
            charts.plot(table)


def test_a_long_run_is_thinned_but_keeps_its_extremes():
    run = engine.simulate(CHAIN, START, 1e4, samples=50_000)
    chart = charts.plot(run, shown=12)
    assert chart.to_dict()["datasets"]
    assert drawn(chart, "Mode 3")["y"].max() == run.mode_energies[:, 2].max()


def test_a_user_can_add_to_a_chart_and_save_it(tmp_path):
    mine = alt.Chart(pd.DataFrame({"when": [10]})).mark_rule().encode(x="when")
    for index, name in enumerate(("recurrence", "breaking", "continuum")):
        chart = charts.plot(made(name)).properties(width=700) + mine
        charts.save(chart, file := tmp_path / f"chart.{('png', 'svg', 'pdf')[index]}")
        assert file.stat().st_size > 5000


def test_a_result_shows_itself_in_a_notebook():
    result = engine.recurrence_experiment(n=31, dt=8**-0.5)
    html = result._repr_html_()
    assert result.summary in html and result.cautions[0] in html and "vegaEmbed" in html
    assert made("threshold").summary in made("threshold")._repr_html_()


def test_the_engine_loads_altair_only_for_charts_and_never_streamlit():
    code = (
        "import sys, engine; assert 'altair' not in sys.modules; from engine import charts; "
        "charts.plot(engine.recurrence_experiment(8)).to_dict(); assert 'streamlit' not in "
        "sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


KINDS = (
    "recurrence",
    "scaling",
    "launch",
    "continuum",
    "breaking",
    "actions",
    "section",
    "variation",
)


def render(chart):
    """Return a chart as SVG. Vega raises an error for a name that is repeated or unknown."""
    return vl_convert.vegalite_to_svg(chart.to_dict())


@pytest.mark.parametrize("combine", [operator.or_, operator.and_, operator.add])
@pytest.mark.parametrize("name", KINDS)
def test_a_chart_composes_with_itself_with_another_and_with_a_users_layer(name, combine):
    chart = charts.plot(made(name))
    mine = alt.Chart(pd.DataFrame({"x": [1], "kind": ["my line"]})).mark_rule()
    mine = mine.encode(x="x", color="kind")
    assert "<svg" in render(combine(chart, charts.plot(made(name))))
    assert "Mode 2" in render(combine(chart, charts.plot(made("run"))))
    assert "my line" in render(combine(mine, chart)) and "my line" in render(combine(chart, mine))


def test_two_different_films_compose_and_neighbours_keep_their_colours():
    films = [charts.motion(engine.simulate(CHAIN, START, t_end)) for t_end in (10, 20)]
    assert "<svg" in render(films[0] | films[1]) and "<svg" in render(alt.layer(*films))

    def colours(chart):
        return set(re.findall(r'stroke="(#\w{6})"', render(chart)))

    left, right = charts.plot(made("run")), charts.plot(made("chaos"))
    assert colours(alt.hconcat(right, left)) == colours(left) | colours(right)


@pytest.mark.parametrize("name", KINDS)
def test_a_chart_can_be_relabelled(name):
    by_argument = charts.plot(made(name), title="My title", x_title="My x", y_title="My y")
    by_method = charts.plot(made(name)).encode(x=alt.X(title="My x"), y=alt.Y().axis(title="My y"))
    for chart in (by_argument, by_method.properties(title="My title")):
        assert all(f">{text}<" in render(chart) for text in ("My title", "My x", "My y"))


def test_encode_changes_a_scale_and_warns_about_another_column():
    chart = charts.plot(made("run"))
    zoomed = chart.encode(x=alt.X("t:Q", scale=alt.Scale(domain=[0, 70])))
    assert ">70<" in render(zoomed) and ">70<" not in render(chart)
    with pytest.warns(engine.UnusedSettingWarning, match="to_frame"):
        chart.encode(x="energy")


@pytest.mark.parametrize("name", sorted(MAKERS.keys() - {"sweep"}))
def test_to_frame_has_the_points_of_the_main_chart(name):
    table = made(name).to_frame()
    assert type(table) is pd.DataFrame and len(table) and table.columns.is_unique
    if "curve" in table and "t" in table and name in ("run", "lab", "map"):
        run = getattr(made(name), "run", made(name))
        first = table[table["curve"] == "Mode 1"]
        assert first["energy"].tolist() == run.mode_energies[:, 0].tolist()


def test_every_map_of_space_and_time_has_the_time_upwards():
    maps = [draw.drawing(made("run")) for draw in (charts.site_energies, charts.strain_map)]
    maps += [charts.plot.drawing(made(name)) for name in ("sound", "field", "boxes", "stability")]
    maps.append(charts.envelope.drawing(made("zigzag")))
    assert all(drawing.y.title.startswith("Time") for drawing in maps)


def test_a_picture_has_print_resolution_whole_lists_and_every_difference_of_a_pinned_run(tmp_path):
    masses = tuple(1 + site / 100 for site in range(12))
    chain = engine.Chain(12, 0.1, 0.3, masses=masses, boundary="free")
    chart = charts.plot(engine.simulate(chain, engine.normal_mode(chain), 50), pinned=made("run"))
    charts.save(chart, tmp_path / "a.svg")
    text = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert all(x in text for x in ("1.11)", "β = 0.3", "t_end = 1000", "alpha = 0.25"))
    charts.save(made("run"), tmp_path / "a.png")
    assert Image.open(tmp_path / "a.png").info["dpi"][0] == pytest.approx(300, abs=1)


def test_a_chain_in_place_of_a_number_points_to_the_right_call():
    with pytest.raises(engine.ParameterError, match=r"lab_experiment\(chain"):
        engine.recurrence_experiment(CHAIN)
    with pytest.raises(engine.ParameterError, match="chain=chain"):
        engine.equilibrium_times(CHAIN)
    assert engine.normal_mode(CHAIN, mode=2) == engine.normal_mode(CHAIN, k=2)


def test_an_option_of_another_chart_is_named():
    with pytest.raises(engine.ParameterError, match="has no option y"):
        charts.plot(engine.recurrence_experiment(n=8), y="returned")


def test_a_picture_can_omit_its_settings(tmp_path):
    result = engine.recurrence_experiment(n=8)
    for settings in True, False:
        charts.save(result, path := tmp_path / "a.svg", settings=settings)
        assert ("N = 8" in path.read_text(encoding="utf-8")) is settings


def test_modes_that_are_drawn_together_have_different_colours():
    assert distinct_colors([1, 2, 3]) == list(charts.MODE_COLORS[:3])
    assert len(set(distinct_colors([2, 4, 15, 24, 26]))) == 5
