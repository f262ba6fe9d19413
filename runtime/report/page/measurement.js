// What a fit has learnt about the data themselves: the true images behind noisy ones, the noise,
// the drift, and what is left beyond them.

const notedChart = (options, sentences) =>
    html("div", {class: "noted-chart"}, chart({width: THIRD, height: 200, ...options}),
         note(...sentences));

// ---- Inferred images ----

function difference(first, second) {
  const values = first.values.map((value, i) => value - second.values[i]),
        area = first.width * first.height;
  return {...first, values, plane: (_, slice) => values.subarray(slice * area, (slice + 1) * area)};
}

function inferredImage({name, role, noise, measured: measuredPath, file}, experiment) {
  const measured = readStackAt(result, measuredPath), inferred = readStackAt(result, file);
  if (!measured || !inferred) return null;
  const removed = difference(measured, inferred), title = `Inferred ${role}`;
  const range = colourRange([measured.values, inferred.values], {robust: true});
  const views = [
    {name: "As measured", stack: measured, map: SEQUENTIAL, range},
    {name: title, stack: inferred, map: SEQUENTIAL, range},
    {
      name: "Measured − inferred",
      stack: removed,
      map: DIVERGING,
      range: colourRange([removed.values], {symmetric: true, robust: true})
    },
  ];
  const line = () => {
    const x = positions(measured, experiment);
    return chart({
      title,
      xLabel: "x (µm)",
      series: [
        {...dataDots(x, measured.values), name: "As measured"},
        {x, y: inferred.values, name: title, colour: colourOf(0)}
      ]
    });
  };
  return [
    heading(
        name,
        [`the ${role}`, isNumber(noise) && `noise ${format(noise)}`].filter(Boolean).join(" · ")),
    experiment.dimensions === 1 ? line() : movie(views, experiment, {side: THIRD}),
    note(stackThinning(measured, experiment))
  ];
}

const inferredSection = () => !result.rivals && allExperiments.some(one => one.inferred?.length) && [
  note(
      "An image that sets the start, or serves as a reference, is as noisy as any other.",
      "So the fit infers the true image behind it from all frames.",
      "Their difference should look like noise; a pattern means that the image disagrees with the other frames, or with the model."),
  perExperiment(experiment => experiment.inferred?.map(one => inferredImage(one, experiment)))
];

// ---- Noise, drift and misfit ----

function noiseChart({noise}) {
  if (!noise?.model) return null;
  const {read, gain, rms, space = [], time, flicker, levels = [], measured, fitted} = noise.model;
  const correlations =
      [...space.map((value, axis) => [value, `along ${"xyz"[axis]}`]), [time, "in time"]]
          .filter(([value]) => Math.abs(value) >= 0.005)
          .map(([value, way]) => `${format(+value.toFixed(2))} ${way}`);
  const variance = sumText(
      [[Math.sign(read), `${format(Math.abs(read))}²`], [+gain?.toPrecision(3), "× signal"]]);
  const figure = {
    title: "Noise against the signal",
    xLabel: "signal",
    include: [0],
    series: [
      {...dataDots(levels, measured ?? []), name: "Measured sd"},
      {x: levels, y: fitted ?? [], name: "Noise model", colour: colourOf(0)}
    ]
  };
  const sentences = [
    gain ? `The noise has rms ${format(rms)}, and its variance is about ${variance}.` :
           `The noise is ${format(rms)} at any signal.`,
    correlations.length > 0 ? `Neighbours correlate by ${correlations.join(", ")}.` :
                              "Neighbours are independent.",
    flicker > 0 && `Whole frames flicker by ${percent(flicker)}.`,

  ];
  return notedChart(figure, sentences);
}

function driftChart({drift}) {
  if (!drift?.shifts?.length) return null;
  const {corrected, significant, largest, shifts, times, shape_change: changesShape} = drift;
  const size = `up to ${format(largest, 2)} pixels`;
  let finding = "No drift was found that would matter.";
  if (corrected)
    finding = `The specimen moves by ${size}, which the fit allows for.`;
  else if (significant)
    finding = `The specimen moves by ${size}, and the fit does not allow for that: ` +
        "add “shift per frame” to the observation.";
  const figure = {
    title: "Drift (pixels)",
    xLabel: "time (s)",
    level: 0,
    include: [-0.5, 0.5], // or a drift of nothing would fill the chart
    series: shifts[0].map((_, axis) => ({
                            x: times,
                            y: shifts.map(shift => shift[axis]),
                            name: `along ${"xyz"[axis]}`,
                            colour: colourOf(axis)
                          }))
  };
  const sentences = [
    finding,
    changesShape > 0 &&
        `It changes its shape, by about ${format(changesShape, 2)} pixels at its edge.`
  ];
  return notedChart(figure, sentences);
}

function misfitPlace(where) {
  const axes = [..."xyz"].filter(axis => isNumber(where?.[axis]));
  return axes.length > 0 &&
      `It is largest near ${axes.map(axis => `${axis} = ${format(where[axis])}`).join(", ")} µm.`;
}

const misfitTime = ([from, to]) => from === to ?
    `Half or more of it is at ${format(from)} s.` :
    `Half of it lies between ${format(from)} and ${format(to)} s.`;

function misfitChart({misfit}) {
  if (!misfit?.significant || !misfit.frames?.length) return null;
  const figure = {
    title: "Misfit beyond noise, in units of the noise",
    xLabel: "time (s)",
    include: [0, 0.5], // or a trace of misfit would fill the chart
    band: misfit.when,
    series: [{x: misfit.times, y: misfit.frames, colour: colourOf(0)}]
  };
  const sentences = [
    `What the model misses is ${format(misfit.size, 2)} times the noise.`,
    misfitPlace(misfit.where), misfit.when && misfitTime(misfit.when)
  ];
  return notedChart(figure, sentences);
}

function measurementOf(observation) {
  const charts = nodesOf([misfitChart, noiseChart, driftChart].map(draw => draw(observation)));
  const {misfit, saturated} = observation;
  const remarks =
      note(misfit?.significant === false && "What the model leaves cannot be told from noise.",
           saturated > 0 && `Left out as saturated: ${count(saturated, "pixel")}.`);
  return (charts.length > 0 || remarks) && [heading(observation.name), remarks, row(charts)];
}

const measurementSection = () =>
    !result.rivals && eachExperiment(experiment => experiment.observations.map(measurementOf));
