"""Opens reports in headless Chromium, and checks what they show against the result's own files."""

import html
import json
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import BUILD, Result

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LIMIT = 10_000_000

# Runs after the page's own script, whose functions it may call.
PROBE = """<script>(async () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const texts = selector => all(selector).map(node => node.textContent);
  const slide = (input, value) => { input.value = value; input.dispatchEvent(new Event("input")); };
  const colour = (canvas, x, y) => [...canvas.getContext("2d").getImageData(x, y, 1, 1).data];
  const facts = {
    sections: all("section").map(node => node.id), verdict: texts(".verdict p"),
    asked: await (async () => QUESTION)(),
    text: texts("section").join(" "), faults: texts(".fault"),
    broken: all("section *").flatMap(node => [...node.attributes].map(one => one.value))
      .filter(value => /NaN|Infinity|undefined/.test(value)),
    overflow: document.documentElement.scrollWidth - innerWidth,
  };
  document.body.replaceChildren(html("pre", { id: "facts" }, JSON.stringify(facts)));
})()</script>"""


def look(folder, question="null"):
    """What the page shows, with the value of a JavaScript expression under "asked"."""
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert len(page.encode()) < LIMIT
    if not CHROMIUM:
        pytest.skip("Chromium is not installed, so the report's script is not run")
    copy = folder.parent / "probed.html"
    copy.write_text(page + PROBE.replace("QUESTION", f"({question})"), encoding="utf-8")
    options = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    done = subprocess.run(
        [CHROMIUM, *options.split(), "--window-size=1120,900", "--virtual-time-budget=2000"]
        + ["--host-resolver-rules=MAP * ~NOTFOUND", "--enable-logging=stderr"]
        + [f"--user-data-dir={folder.parent / 'browser'}", copy.as_uri()],
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert "Uncaught" not in done.stderr, done.stderr
    facts = json.loads(html.unescape(re.search('<pre id="facts">(.*)</pre>', done.stdout)[1]))
    assert facts["faults"] == [] and facts["broken"] == [] and facts["overflow"] <= 0
    assert not re.search(r"NaN|undefined|\bnull\b|\[object", facts["text"])
    return facts


def assert_shows(shown, image, levels):
    """Equal to within one code of each plane's range."""
    shown = np.array(shown, dtype=float).reshape(image.shape)
    assert np.array_equal(np.isnan(shown), np.isnan(image))
    assert np.nanmax(abs(shown - image)) <= (np.nanmax(image) - np.nanmin(image)) / levels


def simulate_movie(work, model, noise=0.01):
    truth = work.run("simulate", model, "--noise", noise)
    return f'data movie = "{truth.folder.name}/{truth["files"]["outputs"]["movie"]}"\n'


def write_decay(work):
    noise = np.random.default_rng(1).normal(0, 0.01, 20)
    rows = [f"{t / 4},{np.exp(-0.5 * t / 4) + noise[t]}" for t in range(20)]
    work.write("decay.csv", "time,A\n" + "\n".join(rows))
    return 'data curve = "decay.csv"\nobserve curve\ninitial A = 1\ninitial B = 0\n'


DISC = """domain box 8, 6 pixel 0.5 where (x - 4)^2 + (y - 3)^2 < 8
A -> 0 : k
diffusion A = 0.3
"""
SPOT = "initial A = exp(-(x - 5)^2 - (y - 3)^2)\n"


def test_fit_of_a_movie(work):
    data = simulate_movie(
        work, DISC + SPOT + "param k = 0.2\ntime to 4 every 0.5\noutput movie = A"
    )
    model = DISC + SPOT + data + "param k in [0.01, 10]\nobserve movie ~ A noise 0.01"
    result = work.run("fit", model, "--holdout", 0.3)
    page = look(
        result.folder,
        """{
        stacks: ["data", "observed", "residual"]
          .map(k => [...readStack(result, k, "movie").values]),
        species: [...readStack(result, "species", "A").values],
        frames: [0, 8].map(frame => {
          slide(all("#observations input")[0], frame);
          const model = all("#observations .picture canvas")[1];
          return [texts("#observations output")[0], colour(model, 10, 6), colour(model, 0, 0)];
        }),
        scale: all(".scale").map(bar => [bar.textContent, bar.style.width])[0],
        ring: parseFloat(all(".ring")[0].style.left) + parseFloat(all(".ring")[0].style.width) / 2,
        dot: +all("#parameters circle").at(-1).getAttribute("cx"),
        rows: all("#parameters tr").map(row => [...row.cells].map(cell => cell.textContent)),
        green: texts("td .good"),
        logarithmic: (() => {
          all("#species input[type=checkbox]")[1].click();
          slide(all("#species input")[0], 0);
          const level = SEQUENTIAL.map(String)
            .indexOf(String(colour(all("#species .picture canvas")[0], 6, 6).slice(0, 3)));
          return [texts("#species .ends span"), level];
        })(),
        }""",
    )
    assert page["sections"][:3] == ["verdict", "parameters", "observations"]
    assert page["verdict"] == result["verdict"]
    asked = page["asked"]
    for kind, shown in zip(["data", "observed", "residual"], asked["stacks"], strict=True):
        assert_shows(shown, result.image("movie", kind), 65534)
    assert_shows(asked["species"], result.image("A"), 254)

    (start, bright, outside), (end, dim, _) = asked["frames"]
    assert (start, end) == ("t = 0 s", "t = 4 s, held out")
    assert bright[1] > 210 and dim[1] < 60 and outside[3] == 0
    assert asked["scale"] == ["2 µm", "25%"]
    assert abs(asked["ring"] / 100 * 8 - 5) <= 0.26
    assert (asked["dot"] - 54) / 292 == pytest.approx(np.log10(result.value("k") / 0.01) / 3)
    rows = {row[0]: row[1:] for row in asked["rows"]}
    assert rows["k"][1] == "1/s" and asked["green"] == ["determined"] * 2
    half_time, unit, *_ = rows["half-time of A → 0"]
    assert (float(half_time), unit) == (pytest.approx(np.log(2) / result.value("k"), 1e-3), "s")
    marks, level = asked["logarithmic"]
    low, middle, high = (float(mark.replace("−", "-")) for mark in marks)
    assert low < 1e-3 and middle == pytest.approx(np.sqrt(low * high), rel=0.1)
    place = np.log(result.image("A")[0, 6, 6] / low) / np.log(high / low)
    assert 0.3 < place < 0.7 and level == pytest.approx(255 * place, abs=3)
    assert "∂[A]/∂t = D[A] ∇²[A] − r1" in page["text"]
    assert "rdrun fit model.rxn" in page["text"] and result["version"] in page["text"]
    assert all(entry["sha256"] in page["text"] for entry in result["inputs"])


def test_fields_and_their_gradient(work):
    data = simulate_movie(work, DISC + SPOT + "param k = 0.2\ntime to 2 every 1\noutput movie = A")
    model = DISC + data + "param k = 0.2\ninitial A = field in [0.001, 2]\nobserve movie ~ A"
    fit = work.run("fit", model, "--max-evals", 8)
    page = look(fit.folder, '[...readStack(result, "initial", "A").values]')
    assert "fields" in page["sections"]
    assert_shows(page["asked"], fit.image("A", "initial"), 254)

    page = look(work.run("gradient", model, "--check").folder)
    assert page["verdict"][0] == "The gradient agrees with finite differences."
    assert {"check", "field-gradients"} <= set(page["sections"])


def test_a_line_with_an_image_and_a_table_of_positions(work):
    line = "domain box 10 pixel 0.25\ninitial A = exp(-x)\ndiffusion A = D\n"
    data = simulate_movie(work, line + "param D = 1\ntime to 3 every 0.5\noutput movie = A")
    rows = [f"{t},{x},{np.exp(-x) / (1 + t)}" for t in (0, 0.5, 3) for x in range(1, 9)]
    work.write("scan.csv", "time,x,A\n" + "\n".join(rows))
    model = line + data + 'param D = 1\nobserve movie ~ A\ndata scan = "scan.csv"\nobserve scan'
    page = look(
        work.run("simulate", model).folder,
        """[texts("#observations figcaption"),
          all("#observations .picture canvas").map(canvas => canvas.width)]""",
    )
    captions, widths = page["asked"]
    assert widths == [40] * 3
    assert captions.count("Data (dots) and model") == 2


def test_slices_of_a_volume(work):
    model = "domain box 4, 3, 5 pixel 0.5\ninitial A = z\ndiffusion A = 0\ntime to 1 every 1"
    page = look(
        work.run("simulate", model).folder,
        """[0, 9].map(slice => {
          slide(all("#species input[type=range]")[1], slice);
          return [texts("#species output")[1], colour(all(".picture canvas")[0], 2, 2)];
        })""",
    )
    assert page["asked"] == [
        ["z = 0.25 µm", [68, 1, 84, 255]],
        ["z = 4.75 µm", [253, 231, 37, 255]],
    ]


def test_profile_of_experiments_with_tables(work):
    body = write_decay(work)
    model = (
        f"A -> B : k\nparam k in [0.01, 10]\nexperiment a {{\n{body}}}\nexperiment b {{\n{body}}}"
    )
    result = work.run("profile", model)
    page = look(
        result.folder,
        '[texts("#observations h3, #species .legend span"), all("#profiles svg").length]',
    )
    headings, profiles = page["asked"]
    assert [text[:2] for text in headings] == ["a.", "b.", "a", "b"] and profiles == 1
    assert "d[B]/dt = r1" in page["text"] and "[A] + [B]" in page["text"]


def test_comparison_links_to_each_report(work):
    body = write_decay(work) + "param k in [0.01, 10]\n"
    work.write("first order.rxn", body + "A -> B : k")
    work.write("second.rxn", body + "2 A -> B : k")
    work.call("rdrun", "compare", "second.rxn", "first order.rxn", "-o", "out")
    result = Result(work.path / "out")
    page = look(
        result.folder, 'all("#ranking a").map(a => [a.textContent, a.getAttribute("href")])'
    )
    assert page["verdict"] == result["verdict"]
    assert [name for name, _ in page["asked"]] == ["first order.rxn", "second.rxn"]
    assert all((result.folder / link).is_file() for _, link in page["asked"])
    assert "observations" in page["sections"] and "2 A → B" in page["text"]


def test_failed_run(work):
    model = "assumptions relaxed\n2 A -> 3 A : 1\ninitial A = 1\ntime to 5 every 1"
    work.refusal("simulate", model, "-o", "out", status=3)
    result = Result(work.path / "out")
    assert look(result.folder)["verdict"] == ["The run failed.", result["error"]]


def test_interrupted_fit(work):
    work.write("model.rxn", write_decay(work) + "A -> B : k\nparam k in [0.01, 10]")
    command = [BUILD / "rdrun", "fit", "model.rxn", "--starts", "10000", "--threads", "1"]
    with subprocess.Popen([*command, "-o", "out", "--quiet"], cwd=work.path) as fit:

        def ticks():
            return int(Path(f"/proc/{fit.pid}/stat").read_text().split()[13])

        while fit.poll() is None and not list(work.path.glob("out/*/resume.json")):
            time.sleep(0.01)
        started = ticks()
        while fit.poll() is None and ticks() < started + 20:
            time.sleep(0.01)
        fit.send_signal(signal.SIGINT)
    assert fit.returncode == 130
    page = look(work.path / "out")
    assert page["verdict"][0].startswith("Interrupted") and "observations" in page["sections"]


def test_many_unknowns_in_a_volume_with_scattered_points(work):
    box = "domain box 3, 3, 2 pixel 0.5\ndefault initial = 1 + z\n"
    box += "".join(f"A{i} -> A{i + 1}\n" for i in range(15))
    known = "default forward = 1\ndefault diffusion = 1\ntime to 1 every 0.5\noutput movie = A0"
    data = simulate_movie(work, box + known)
    work.write("points.csv", "time,x,y,z,A1\n0.5,1,1,1,2\n0.5,2,1,0.5,1\n1,1,2,1,1.5")
    unknown = "default forward in [0.1, 10]\ndefault diffusion in [0.1, 10]\n"
    observed = 'observe movie ~ A0\ndata points = "points.csv"\nobserve points'
    page = look(
        work.run("gradient", box + data + unknown + observed).folder,
        """[all("#parameters figure").map(figure => figure.querySelectorAll("circle").length),
          texts("#observations output").length, texts("#observations figcaption")]""",
    )
    dots, sliders, captions = page["asked"]
    assert dots == [16, 15] and sliders == 2
    assert "Each point of model against the data" in captions


def test_names_stay_text_and_nothing_can_be_loaded(work):
    names = ["</script><script>window.ran=1</script>", "<!--<script>", "<img src=x>", "{{pixels}}"]
    names += ["constructor", "__proto__", "=a,b"]
    model = "".join(f'"{a}" -> "{b}" : 1\n' for a, b in zip(names, names[1:], strict=False))
    model += (
        "default initial = 1\ndefault diffusion = 1\ndomain box 2, 2 pixel 1\ntime to 1 every 1"
    )
    result = work.run("simulate", work.write("<b>&.rxn", model))
    page = look(
        result.folder,
        """[texts(".network text"), texts("#species figcaption"), texts("#species .legend span"),
          document.title, all("script, img").length, "ran" in window,
          await fetch("data:,text").then(() => "loaded", () => "refused")]""",
    )
    drawn, captions, legend, title, elements, ran, fetched = page["asked"]
    assert drawn == captions[: len(names)] == legend == names
    assert title.startswith("<b>&.rxn")
    assert (elements, ran, fetched) == (4, False, "refused")


def test_a_large_movie_is_downsampled(work):
    model = (
        "domain box 900, 500 pixel 1\ninitial A = x + 2 * y\ndiffusion A = 0\ntime to 30 every 1"
    )
    result = work.run("simulate", model)
    page = look(
        result.folder,
        """(stack => [stack.bin, stack.width, stack.times, [...stack.plane(1, 0)]])
           (readStack(result, "species", "A"))""",
    )
    size, width, times, shown = page["asked"]
    assert size > 1 and (times[0], times[-1]) == (0, 30)
    assert f"means of {size} × {size} pixels" in page["text"]
    image = result.image("A")[0]
    image = np.pad(image, [(0, -n % size) for n in image.shape], constant_values=np.nan)
    assert_shows(shown, np.nanmean(image.reshape(-1, size, width, size), axis=(1, 3)), 254)


def test_a_long_trajectory_is_thinned(work):
    result = work.run(
        "simulate", "A -> B : 0.01\ninitial A = 1\ninitial B = 0\ntime to 500 every 0.01"
    )
    page = look(result.folder, 'readTable(result.excerpts["means.csv"]).columns')
    times, a, _ = np.array(page["asked"])
    assert f"{len(times)} of 50,001 rows" in page["text"]
    assert (times[0], times[-1]) == (0, 500)
    assert a == pytest.approx(np.exp(-0.01 * times), rel=1e-5)


def test_a_fit_that_reached_no_optimum(work):
    model = write_decay(work) + "A -> B : k - 1e-3 * sqrt(0.05 - k)\nparam k = 0.02 in [0.01, 10]"
    page = look(work.run("fit", model, "--starts", 1).folder, 'texts("td .good")')
    assert page["asked"] == []
    assert page["verdict"][0].startswith("The fit was stopped by a failed step")
    assert "--resume" in page["verdict"][0] and "not explain" not in page["text"]


def test_nothing_is_green_under_a_red_verdict(work):
    model = write_decay(work).replace("curve\n", "curve noise 0.01\n")
    result = work.run("fit", model + "2 A -> B : k\nparam k in [0.01, 10]", "--starts", 1)
    assert result["grade"] == "inconsistent" and result["parameters"]["k"]["identifiable"]
    page = look(result.folder, '[all(".verdict.bad").length, texts("td .good"), texts("td .bad")]')
    assert page["asked"] == [1, [], ["unreliable"]]


def test_what_is_learnt_from_a_noisy_drifting_movie(work):
    random = np.random.default_rng(4)
    y, x = np.mgrid[:20, :24] + 0.5
    times = np.arange(12)[:, None, None] / 4
    width = 6 + 4 * 1.5 * times
    light = 40 + 300 * 6 / width * np.exp(-((x - 11 - 0.4 * times) ** 2 + (y - 10) ** 2) / width)
    work.write_image("m.tif", random.poisson(light), interval=0.25)
    model = """data m = "m.tif"\nparam D in [0.1, 10]\ndiffusion A = D\ninitial A = m
        observe m ~ A shift per frame"""
    result = work.run("fit", model, "--starts", 1)
    (experiment,) = result["experiments"]
    (observation,), (start,) = experiment["observations"], experiment["inferred"]
    page = look(
        result.folder,
        """(({inferred: [start], observations: [{drift}]}) => [
          [start.measured, start.file].map(path => [...readStackAt(result, path).values]),
          texts("#inferred figcaption"), texts("#measurement figcaption"),
          drift.times, drift.shifts])(result.experiments[0])""",
    )
    images, captions, charts, times, shifts = page["asked"]
    for shown, key in zip(images, ["measured", "file"], strict=True):
        assert_shows(shown, tifffile.imread(result.folder / start[key]), 65534)
    assert captions == ["As measured", "Inferred start", "Measured − inferred"]
    assert {"Noise against the signal", "Drift (pixels)"} <= set(charts)
    assert times == observation["times"]
    assert np.array(shifts) == pytest.approx(np.array(observation["drift"]["shifts"]))
    assert f"{observation['noise']['model']['gain']:.3g} × signal" in page["text"]
    assert "which the fit allows for" in page["text"] and "Change explained" in page["text"]


def test_many_cells_are_shown_one_at_a_time(work):
    """The movies are too many for the page, and the last cell is an outlier."""
    random = np.random.default_rng(3)
    rates = [*random.lognormal(0, 0.1, 13), 5]
    for cell, k in enumerate(rates):
        movie = np.exp(-k * np.arange(10) / 4)[:, None, None] + random.normal(0, 0.1, (10, 64, 64))
        work.write_image(f"c{cell:02}.tif", movie, interval=0.25)
    model = """A -> 0 : k\ninitial A = 1\ndiffusion A = 0\nobserve m ~ A noise 0.1
        experiment each "{name}.tif" {\ndata m = "{name}.tif"\nparam k in [0.1, 10]\n}"""
    result = work.run("fit", model, "--starts", 1)
    assert (result.folder / "report.html").stat().st_size < LIMIT / 3
    page = look(
        result.folder,
        """(() => {
          const shown = () => [texts("#observations h3").map(text => text.slice(0, 5)),
            all("#observations .picture").length, all("select").map(menu => menu.selectedIndex)];
          const views = [shown()];
          for (const cell of [13, 12]) {
            all("#population .cell")[cell].dispatchEvent(new Event("click"));
            views.push(shown());
          }
          const band = all("#population .typical")[0].getBBox();
          return [views, all("#population circle").map(dot => dot.cy.baseVal.value),
            band.y + band.height / 2, texts("#population .outlier title")];
        })()""",
    )
    views, heights, typical, outliers = page["asked"]
    assert [names for names, _, _ in views] == [["c00.m"], ["c13.m"], ["c12.m"]]
    assert [pictures > 0 for _, pictures, _ in views] == [True, True, False]
    assert set(views[1][2]) == {13} and "room for the images of only" in page["text"]
    assert [text[:4] for text in outliers] == ["c13:"]
    population = result["population"]["k"]
    values = np.log([cell["value"] for cell in population["cells"]])
    line = np.polyfit(values, heights, 1)
    assert np.polyval(line, values) == pytest.approx(heights, abs=0.01)
    assert np.polyval(line, np.log(population["value"])) == pytest.approx(typical, abs=0.01)
    assert "c00.k" not in page["text"] and "typical half-time of A → 0" in page["text"]


CURVES = """[...all("section svg:has(path[stroke-linejoin])")[0].querySelectorAll("path")]
  .filter(path => path.hasAttribute("stroke-linejoin")).map(path => path.getAttribute("d"))
  .filter(d => d.includes("L")).map(d => d.slice(1).split("L").map(point => parseFloat(point)))"""


@pytest.mark.parametrize(
    ("header", "model", "label", "lengths"),
    [
        ("S,dose,v", "k * d.S * d.dose", "d.S", [3, 3]),
        ("time,dose,v", "k * t * d.dose", "time (s)", [3, 3]),
        ("time,dose,v", 'k * t * (1 + (d.dose == "2"))', "time (s)", []),
    ],
)
def test_a_long_table_has_a_curve_for_each_dose(work, header, model, label, lengths):
    rows = "".join(f"{s},{dose},{s * dose + 0.1}\n" for s in (3, 1, 2) for dose in (1, 2))
    work.write("d.csv", f"{header}\n{rows}")
    result = work.run("fit", f'param k in [0.1, 9]\ndata d = "d.csv"\nobserve d.v ~ {model}')
    facts = look(result.folder, CURVES)
    assert label in facts["text"]
    assert [len(x) for x in facts["asked"]] == lengths
    assert all(x == sorted(set(x)) for x in facts["asked"])
