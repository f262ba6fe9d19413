// Parameters within their bounds, profiles, the search, the gradient check and the ranking.

const hasFitted = result.command === "fit" || result.command === "profile";
const intervalOf = (name, parameter) => lookUp(result.profiles, name)?.ci95 ?? parameter.ci95;
const parameterColour = parameter =>
    (parameter.identifiable === false || parameter.at_bound ? "#c98200" : colourOf(0));

// Enough for the ends of an interval to differ in two.
const digitsOf = interval => Math.max(3, digitsFor(...interval, 1) + 1);

function intervalText(interval) {
  if (!interval?.some(isNumber)) return "–";
  return interval.map(end => formatFully(end, digitsOf(interval))).join(" to ");
}

const valueCell = ({value, ci95}) =>
    html("b", {}, ci95?.every(isNumber) ? formatFully(value, digitsOf(ci95)) : format(value, 4));
const unitHeader = records => (records.some(one => one.unit) ? "Unit" : "");

// A narrow interval is good news only as far as the verdict trusts the fit.
function narrowRemark() {
  const [kind] = judgement();
  if (kind === "bad") return tinted("bad", "unreliable");
  if (kind !== "good") return tinted("unsure", "provisional");
  return tinted(result.warnings?.length > 0 ? "" : "good", "determined");
}

function caution() {
  const [kind] = judgement();
  if (!hasFitted || kind === "good" || !result.uncertainty?.available) return null;
  return html(
      "p", {},
      tinted(
          kind === "bad" ? "bad" : "unsure",
          kind === "bad" ?
              "The model does not fit, so these values may be wrong by far more than their intervals." :
              "The verdict leaves this fit in doubt, and so its values and their intervals."));
}

function remarkOn({at_bound, identifiable, widening, cells}) {
  if (at_bound) return tinted("unsure", "on a bound");
  if (identifiable === false) return tinted("unsure", "not determined");
  return identifiable && [
    narrowRemark(), cells && html("small", {}, `from ${count(cells, "cell")}`),
    widening >= 1.05 && html("small", {}, `widened ${format(widening, 2)} times for misfit`)
  ];
}

// The bounds as a track, logarithmic where both are positive, with the start, the interval and the
// value.
function track(name, parameter) {
  const {lower, upper, value, start} = parameter, interval = intervalOf(name, parameter),
                              colour = parameterColour(parameter);
  const at = axis([lower, upper], 54, 346, {log: true, ticks: 12});
  const [from, to] = [interval?.[0] ?? lower, interval?.[1] ?? upper].map(at);
  return drawing(
      400, 22, {class: "track"}, svg("rect", {class: "bounds", x: 54, y: 7, width: 292, height: 8}),
      at.ticks.map(tick => svg("path", {d: `M${tick.at} 7v8`, stroke: "#fff"})),
      label(46, 15, "end", format(lower)), label(354, 15, "start", format(upper)),
      interval && svg("rect", {
        x: from,
        y: 5,
        width: Math.max(to - from, 1),
        height: 12,
        fill: colour,
        opacity: 0.35
      }),
      hasFitted && svg("circle", {cx: at(start), cy: 11, r: 3, fill: "#fff", stroke: "#8a96a2"}),
      svg("circle", {cx: at(value), cy: 11, r: 4, fill: colour}));
}

// Many parameters on one axis, each in front of its bounds.
function overview(title, entries) {
  if (entries.length === 0) return null;
  const bottom = 190, range = extent(entries.flatMap(([, one]) => [one.lower, one.upper]));
  const up = axis(range, bottom, 8, {log: true, margin: 0.03, ticks: 8}), left = 70,
        step = Math.min(40, (PAGE_WIDTH - left) / entries.length);
  const names = entries.map(([name]) => name.replace(/^D\[(.*)\]$/, "$1").slice(0, 30));
  const height = bottom + 20 + 5.6 * Math.max(...names.map(name => name.length));
  return html(
      "figure", {}, html("figcaption", {}, title),
      drawing(PAGE_WIDTH, height, {role: "img"}, gridLines(up, left, left + step * entries.length),
              entries.map(([name, one], i) => {
                const x = left + (i + 0.5) * step, interval = intervalOf(name, one),
                      colour = parameterColour(one);
                return svg(
                    "g", {}, svg("title", {}, `${name} = ${format(one.value, 4)}`), svg("rect", {
                      class: "bounds",
                      x: x - 0.3 * step,
                      y: up(one.upper),
                      width: 0.6 * step,
                      height: up(one.lower) - up(one.upper)
                    }),
                    interval && svg("path", {
                      d: `M${x} ${up(interval[0] ?? one.lower)}V${up(interval[1] ?? one.upper)}`,
                      stroke: colour,
                      "stroke-width": 2
                    }),
                    svg("circle", {cx: x, cy: up(one.value), r: 3.5, fill: colour}),
                    label(0, 0, "end", names[i],
                          {transform: `translate(${x + 4} ${bottom + 8}) rotate(-60)`}));
              })));
}

function overviews(unknowns) {
  const isDiffusivity = ([name]) => /(^|\.)D\[/.test(name), perRow = 60;
  const rows = (title, entries) =>
      indices(Math.ceil(entries.length / perRow))
          .map(i => overview(i ? "" : title, entries.slice(i * perRow, (i + 1) * perRow)));
  return [
    rows("Diffusivities (µm²/s)", unknowns.filter(isDiffusivity)),
    rows("Rate constants and other numbers", unknowns.filter(entry => !isDiffusivity(entry))),
    note("Each dot is a value, in front of the range that it was allowed.")
  ];
}

function unknownTable(unknowns) {
  const hasIntervals = unknowns.some(entry => intervalOf(...entry)),
        isGradient = result.command === "gradient";
  const cells = (name, value, unit, interval, gradient,
                 ...rest) => [name, value, unit, ...(hasIntervals ? [interval] : []),
                              ...(isGradient ? [gradient] : []), ...rest];
  return [
    table(cells("Unknown", hasFitted ? "Fitted value" : "Value",
                unitHeader(unknowns.map(([, one]) => one)), "95% interval", "dJ/d(value)",
                html("span", {class: "track"}, "Within its bounds"), ""),
          unknowns.map(([name, one]) => cells(
                           name, valueCell(one), one.unit, intervalText(intervalOf(name, one)),
                           format(one.gradient, 5), track(name, one), remarkOn(one)))),
    html("div", {class: "track"},
         note("Axes are logarithmic where both bounds are positive.",
              hasFitted && "The open circle is the starting value.",
              hasIntervals && "The band is the interval.")),
    note(result.profiles && "Intervals are from the profile where there is one.")
  ];
}

const MEANINGS = {
  residence_time: "A residence time is the mean time until a molecule leaves that state, 1/koff.",
  half_time: "A half-time is ln 2 over the rate of the reaction, apart from any diffusion.",
  relaxation_half_time: "Relaxation is the return of a pair to equilibrium, at kon + koff.",
  bound_fraction: "Bound fractions are those at equilibrium.",
  kd: "Kd is koff/kon.",
  effective_diffusivity:
      "The effective diffusivity shows over times long against the residence time."
};

function derivedTable() {
  const {derived = []} = result, kinds = new Set(derived.map(one => one.kind));
  if (derived.length === 0) return null;
  const cells = one => [[one.experiment, one.name].filter(Boolean).join(": "), valueCell(one),
                        one.unit, intervalText(one.ci95), remarkOn(one)];
  const nodes = [
    table(["Quantity", "Value", unitHeader(derived), "95% interval", ""], derived.map(cells)),
    note(...Object.keys(MEANINGS).filter(kind => kinds.has(kind)).map(kind => MEANINGS[kind]),
         "Known values count as exact.")
  ];
  return html("div", {class: "derived"},
              derived.length > 12 ? folded(`${derived.length} derived quantities`, false, nodes) :
                                    [heading("Derived quantities"), nodes]);
}

const usesConcentration =
    () => [...Object.values(result.parameters ?? {}).filter(one => one.fitted),
           ...result.derived ?? []]
              .some(one => one.unit?.includes("conc"));

function parameterSection() {
  const entries = Object.entries(result.parameters ?? {}), isUnknown = ([, one]) => one.fitted;
  const unknowns = entries.filter(isUnknown).filter(([name]) => !cellParameters.has(name)),
        known = entries.filter(entry => !isUnknown(entry)), {uncertainty} = result;
  return [
    unknowns.length > 0 && populations.length === 0 && caution(),
    unknowns.length > 30 && unknowns.every(([, one]) => one.lower > 0) ?
        [
          overviews(unknowns),
          folded(`All ${unknowns.length} values`, result.command === "gradient",
                 unknownTable(unknowns))
        ] :
        unknowns.length > 0 && unknownTable(unknowns),
    uncertainty?.combinations?.map(combination => html("p", {}, combination.text)),
    unknowns.length > 0 &&
        note(uncertainty?.reason && `No intervals: ${uncertainty.reason.replace(/\.?$/, ".")}`),
    derivedTable(),
    note(usesConcentration() && "“conc” is the unit of concentration that the model uses."),
    known.length > 0 &&
        folded(count(known.length, "known value"), !entries.some(isUnknown) && known.length <= 12,
               table(["Parameter", "Value", unitHeader(known.map(([, one]) => one))],
                     known.map(([name, one]) => [name, format(one.value, 6), one.unit])))
  ];
}

function profileSection() {
  const charts =
      Object.entries(result.profiles ?? {}).map(([
                                                  name, {values, objectives, threshold, ci95, open}
                                                ]) => {
        const best = extent([...objectives, result.objective])[0], level = threshold - best;
        const curve = {
          x: values,
          y: objectives.map(value => (isNumber(value) ? value - best : NaN)),
          colour: colourOf(0)
        };
        const ends = ["below", "above"].filter((_, side) => open?.[side]).join(" and ");
        return html("div", {style: `width:${THIRD}px`}, chart({
                      title: name,
                      xLabel: name,
                      logX: values[0] > 0,
                      level,
                      include: [0],
                      series: [curve, {...curve, dots: true}],
                      width: THIRD,
                      height: 200
                    }),
                    note(intervalText(ci95) + (ends && `; open ${ends}`)));
      });
  return charts.length > 0 && [
    row(charts),
    note(
        "The rise of J when one unknown is held and the others are fitted again. The 95% interval lies under the dashed line.")
  ];
}

function searchSection() {
  const steps = result.convergence ?? [],
        ends = (result.starts?.objectives ?? []).filter(isNumber).sort((a, b) => a - b);
  const charts = [
    steps.length > 1 && chart({
      title: "Objective J along the best start",
      xLabel: "evaluations",
      isCounted: true,
      logY: true,
      series: [{
        x: steps.map(step => step.evaluation),
        y: steps.map(step => step.objective),
        colour: colourOf(0)
      }]
    }),
    ends[0] > 0 && ends.length > result.starts.at_best && chart({
      title: "J at the end of each start, relative to the best",
      xLabel: "starts, best first",
      isCounted: true,
      logY: true,
      include: [1.1],
      series: [{
        x: ends.map((_, i) => i + 1),
        y: ends.map(end => end / ends[0]),
        colour: colourOf(0),
        dots: true
      }]
    })
  ];
  const rises = steps.some((step, i) => i > 0 && step.objective > 1.01 * steps[i - 1].objective);
  return charts.some(Boolean) && [
    row(charts),
    note(result.starts?.count > 1 &&
             `${result.starts.at_best} of ${result.starts.count} starts reached the best value.`,
         rises && "J rises where the fit moves on to a finer grid, which has more points.")
  ];
}

const checkSection = () =>
    result.check &&
    table(
        ["Unknown", "Adjoint", "Finite difference", "Relative error"],
        result.check.entries.map(
            entry => [entry.field ? `${entry.name} (field, along a random direction)` : entry.name,
                      format(entry.gradient, 8), format(entry.difference, 8),
                      tinted(entry.relative_error <= result.check.threshold ? "good" : "bad",
                             format(entry.relative_error, 2))]));

const ENDINGS = {
  optimum: "converged",
  stalled: "stalled",
  failed_step: "stopped by a failed step",
  budget: "stopped at its budget",
  interrupted: "interrupted",
  failed: "failed"
};

// How a run ended. Only a fit has an ending.
const endingText = ({ending, status}) => ENDINGS[ending ?? status];

const GRADES = {
  consistent: ["good", "explains the data"],
  inconsistent: ["bad", "does not explain the data"],
  undecided: ["unsure", "undecided"]
};

function rankingSection() {
  const {ranking} = result;
  if (!ranking) return null;
  const behind = key => entry => format(
      isNumber(entry[key]) ? +(entry[key] - extent(ranking.map(one => one[key]))[0]).toFixed(1) :
                             NaN,
      4);
  const has = key => ranking.some(entry => isNumber(entry[key]));
  const isUnfinished = entry => entry.status !== "converged";
  const link = (entry, i) => [html("span", {style: `color:${colourOf(i)}`}, "● "),
                              html("a", {href: `./${encodeURIComponent(entry.folder)}/report.html`},
                                   rivalName(entry.model))];
  const columns = [
    ["Model", link],
    [
      "Unknowns",
      entry => entry.unknowns + (entry.fields ? ` and ${count(entry.fields, "field")}` : "")
    ],
    ["J", entry => format(entry.objective, 6)], ["rms", entry => format(entry.rms, 4)],
    has("aic") && ["ΔAIC", behind("aic")], has("bic") && ["ΔBIC", behind("bic")],
    has("holdout_rms") && ["Held-out rms", entry => format(entry.holdout_rms, 4)],
    ["", entry => entry.grade && tinted(...GRADES[entry.grade])],
    ranking.some(isUnfinished) &&
        ["Fit", entry => isUnfinished(entry) ? tinted("unsure", endingText(entry)) : "converged"]
  ].filter(Boolean);
  return [
    table(columns.map(([title]) => title),
          ranking.map((entry, i) => columns.map(([, cell]) => cell(entry, i)))),
    note(`Best first, by ${
        result.criterion === "bic" ?
            "BIC" :
            "the error on held-out frames"}. Each name leads to that model's own report.`)
  ];
}
