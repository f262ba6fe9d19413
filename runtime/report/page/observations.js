// Data beside models. A fit has one model and a comparison several, so each function takes a list
// of sides: {run, observation, name, colour, dashed}.

const THIRD = Math.floor((PAGE_WIDTH - 44) / 3);
const residualName = (side, sides) => (sides.length > 1 ? `${side.name} − data` : "Model − data");
const dataDots = (x, y) => ({x, y, name: "Data", colour: DATA_COLOUR, dots: true});
const modelCurve = ({name, colour, dashed}, x, y) => ({x, y, name, colour, dashed});

// The pixel, counted through a whole frame, that changes most over time.
function liveliestPixel({values, times}) {
  const size = values.length / times.length;
  let best = 0, most = -1;
  for (let i = 0; i < size; i++) {
    let low = Infinity, high = -Infinity;
    for (let at = i; at < values.length; at += size)
      [low, high] = [Math.min(low, values[at]), Math.max(high, values[at])];
    if (high - low > most) [best, most] = [i, high - low];
  }
  return best;
}

// The frame to show first: where the model has come a quarter of the way back from its furthest
// from the end. In FRAP, the spot is then plain and has begun to fill.
function tellingFrame({values, times}) {
  const size = values.length / times.length, last = values.subarray(-size);
  const distances =
      times.map((_, f) => Math.sqrt(last.reduce(
                    (sum, value, i) => sum + ((values[f * size + i] - value) ** 2 || 0), 0)));
  const furthest = distances.indexOf(Math.max(...distances));
  return Math.max(
      0, distances.findIndex((one, f) => f > furthest && one <= 0.75 * distances[furthest]));
}

// A ring on the images, and the course of data and models inside it: in a bleached spot, the
// recovery curve.
function ringProbe(sides, data, models) {
  const {width, height, times} = data, radius = Math.max(1.2, Math.max(width, height) / 22),
                        first = liveliestPixel(models[0]);
  const node = html("div", {class: "probe"}), rings = [],
        firstSlice = Math.floor(first / (width * height));
  let x = first % width, y = Math.floor(first / width) % height, slice = firstSlice;
  function draw() {
    const inside = indices(width * height)
                       .filter(i => Math.hypot(i % width - x, Math.floor(i / width) - y) <= radius);
    const course = stack => times.map((_, f) => {
      const values = stack.plane(f, slice), seen = data.plane(f, slice),
            kept = inside.filter(i => isNumber(values[i] + seen[i]));
      return kept.reduce((sum, i) => sum + values[i], 0) / kept.length;
    });
    node.replaceChildren(chart({
      title: "Mean in the ring (click an image to move it)",
      xLabel: "time (s)",
      width: THIRD,
      height: 200,
      heldOut: sides[0].observation.held_out_from,
      series: [
        dataDots(times, course(data)),
        ...sides.map((side, i) => modelCurve(side, times, course(models[i])))
      ]
    }));
    for (const ring of rings)
      ring.style =
          `left:${100 * (x + 0.5 - radius) / width}%;top:${100 * (y + 0.5 - radius) / height}%;` +
          `width:${200 * radius / width}%;height:${200 * radius / height}%`;
  }
  return {
    node,
    firstSlice,
    ring: () => rings[rings.push(html("div", {class: "ring"})) - 1],
    moveTo(across, down) {
      [x, y] = [Math.floor(across * width), Math.floor(down * height)];
      draw();
    },
    showSlice(index) {
      slice = index;
      draw();
    },
  };
}

function curvesOverTime(sides, noun, probe) {
  const {times, data_mean, held_out_from: heldOut, frames} = sides[0].observation;
  if (times.length < 2 || !data_mean) return null;
  const curves = key =>
      sides.map(side => modelCurve(side, side.observation.times, side.observation[key]));
  const shared = {xLabel: "time (s)", heldOut, width: probe ? THIRD : undefined, height: 200};
  return [
    row(probe?.node, chart({
          ...shared,
          title: `Mean over all compared ${noun}`,
          series: [dataDots(times, data_mean), ...curves("model_mean")]
        }),
        chart({
          ...shared,
          title: "Root mean square of model − data",
          include: [0],
          series: curves("frame_rms")
        })),
    note(times.length < frames && `These curves show ${times.length} of ${frames} times.`)
  ];
}

// Profiles along a line at a few times. Each of `scans` is {time, x, data, model, residual}.
function lineScans(scans, xLabel, name) {
  const shown = spread(scans, 5),
        colour = i => colourAt(SEQUENTIAL, 0.85 * i / Math.max(1, shown.length - 1));
  const series = (key, dots) => shown.map(
      (scan, i) =>
          ({x: scan.x, y: scan[key], colour: colour(i), dots, name: !dots && timeText(scan.time)}));
  return row(chart({
               title: `Data (dots) and ${name}`,
               xLabel,
               series: [...series("data", true), ...series("model", false)]
             }),
             chart({title: "Model − data", xLabel, level: 0, series: series("residual", true)}));
}

const modelName = (side, sides) => (sides.length > 1 ? side.name : "model");

const worstPlace = ({misfit}) => misfit?.significant && isNumber(misfit.where?.y) && misfit.where;

function imageComparison(sides, experiment) {
  const stacks = kind => sides.map(side => readStack(side.run, kind, side.observation.name));
  const data = readStack(sides[0].run, "data", sides[0].observation.name),
        models = stacks("observed"), residuals = stacks("residual");
  if (![data, ...models, ...residuals].every(Boolean))
    return [curvesOverTime(sides, "pixels"), undrawnNote(experiment)];
  const range = colourRange([data.values, models[0].values], {robust: true});
  const signed = colourRange(residuals.map(stack => stack.values), {symmetric: true, robust: true});
  const views = [
    {name: "Data", stack: data, map: SEQUENTIAL, range},
    ...(sides.length > 1 ? [] : [{name: "Model", stack: models[0], map: SEQUENTIAL, range}]),
    ...sides.map((side, i) => ({
                   name: residualName(side, sides),
                   stack: residuals[i],
                   map: DIVERGING,
                   range: signed,
                   mark: worstPlace(side.observation)
                 }))
  ];
  const heldOut = sides[0].observation.held_out_from,
        side = views.length > 3 ? (PAGE_WIDTH - 66) >> 2 : THIRD;
  const thinning = note(stackThinning(data, experiment)), isMovie = data.times.length > 1;
  if (experiment.dimensions === 1) {
    const scans = i => data.times.map((time, f) => ({
                                        time,
                                        x: positions(data, experiment),
                                        data: data.plane(f, 0),
                                        model: models[i].plane(f, 0),
                                        residual: residuals[i].plane(f, 0)
                                      }));
    return [
      isMovie && kymographs(views, experiment, side), thinning,
      sides.map((one, i) => lineScans(scans(i), "x (µm)", modelName(one, sides))),
      curvesOverTime(sides, "pixels")
    ];
  }
  if (!isMovie) return [movie(views, experiment, {side}), thinning];
  const frames = strip(views, experiment, heldOut), probe = ringProbe(sides, data, models);
  const onSlice = slice => [frames.showSlice, probe.showSlice].forEach(show => show(slice));
  return [
    movie(views, experiment, {
      side,
      heldOut,
      start: tellingFrame(models[0]),
      onSlice,
      onRanges: frames.showRanges,
      probe
    }),
    thinning, note(views.some(view => view.mark) && "The cross marks where the misfit is largest."),
    curvesOverTime(sides, "pixels", probe), folded("Frames side by side", false, frames.node)
  ];
}

// A table's columns are time, any positions, data, model, residual, and then its covariates: the
// columns, such as a dose, that the model reads.
const covariatesFrom = ({names}) => names.indexOf("residual") + 1;

// The model along column `along`, as a curve for each value of the other covariates. It is dots
// where that would be too many curves, or would still give it two values at one place.
function modelSeries(side, {columns}, along) {
  const x = columns[along], y = columns[2], groups = new Map();
  const others = columns.filter((_, c) => c > 3 && c !== along);
  for (const i of indices(x.length).sort((a, b) => x[a] - x[b])) {
    const key = others.map(column => column[i]).join();
    (groups.get(key) ?? groups.set(key, []).get(key)).push(i);
  }
  const curves = [...groups.values()];
  const forks = rows =>
      rows.some((i, k) => k > 0 && x[i] === x[rows[k - 1]] && Math.abs(y[i] - y[rows[k - 1]]) > 0);
  if (curves.length > 50 || curves.some(forks))
    return [{...modelCurve(side, x, y), dots: true, dashed: false}];
  return curves.map((rows, k) => modelCurve({...side, name: k ? "" : side.name},
                                            rows.map(i => x[i]), rows.map(i => y[i])));
}

// Against time or, where all rows have one time, against the first covariate.
function tableCurves(sides, tables) {
  const {names, columns: [time, data]} = tables[0];
  const isTimeless = names.length > 4 && time.every(now => now === time[0]) &&
      tables.every(one => one.names[4] === names[4]);
  const along = isTimeless ? 4 : 0;
  const shared = isTimeless ? {xLabel: names[along]} :
                              {xLabel: "time (s)", heldOut: sides[0].observation.held_out_from};
  const residuals =
      sides.map(({colour}, i) =>
                    ({x: tables[i].columns[along], y: tables[i].columns[3], colour, dots: true}));
  return row(chart({
               ...shared,
               title: "Data and model",
               series: [
                 dataDots(tables[0].columns[along], data),
                 ...sides.flatMap((side, i) => modelSeries(side, tables[i], along))
               ]
             }),
             chart({...shared, title: "Model − data", level: 0, series: residuals}));
}

// Rows with positions: line scans where one coordinate varies, else the model against the data.
function pointComparison({names, columns}, name) {
  const [time] = columns, end = covariatesFrom({names}),
        [data, model, residual] = columns.slice(end - 3);
  const varying = indices(end - 4)
                      .map(i => i + 1)
                      .filter(c => columns[c].some(value => value !== columns[c][0]));
  if (varying.length !== 1) {
    const diagonal = extent([...data, ...model]),
          dots = y => ({x: data, y, colour: colourOf(0), dots: true});
    return row(chart({
                 title: `Each point of ${name} against the data`,
                 xLabel: "data",
                 series: [{x: diagonal, y: diagonal, colour: "#8a96a2", dashed: true}, dots(model)]
               }),
               chart({
                 title: "Model − data",
                 xLabel: "time (s)",
                 level: 0,
                 series: [{...dots(residual), x: time}]
               }));
  }
  const x = columns[varying[0]];
  const scans = spread([...new Set(time)], 5).map(now => {
    const rows = indices(time.length).filter(i => time[i] === now).sort((a, b) => x[a] - x[b]);
    const pick = column => rows.map(i => column[i]);
    return {time: now, x: pick(x), data: pick(data), model: pick(model), residual: pick(residual)};
  });
  return lineScans(scans, `${names[varying[0]]} (µm)`, name);
}

function tableComparison(sides) {
  const tables = sides.map(side => readTable(excerptOf(side.run, "tables", side.observation.name)));
  if (!tables.every(Boolean)) return curvesOverTime(sides, "points");
  return [
    covariatesFrom(tables[0]) === 4 ?
        tableCurves(sides, tables) :
        [
          sides.map((side, i) => pointComparison(tables[i], modelName(side, sides))),
          curvesOverTime(sides, "points")
        ],
    note(tables[0].thinning)
  ];
}

const observationsOf = run =>
    (run.experiments ?? []).flatMap(experiment => experiment.observations);

// Rivals see the same data, but may list their observations in another order.
function sidesOf(observation) {
  if (!result.rivals) return [{run: result, observation, name: "Model", colour: colourOf(0)}];
  const runs = result.rivals.filter(Boolean), index = observationsOf(runs[0]).indexOf(observation);
  return runs
      .map((run, i) => {
        const own = observationsOf(run);
        return {
          run,
          observation: own.find(one => one.name === observation.name) ?? own[index],
          name: rivalName(run.model),
          colour: colourOf(i),
          dashed: i > 0
        };
      })
      .filter(side => side.observation?.kind === observation.kind &&
                  side.observation.frames === observation.frames);
}

const observationRemark = ({
  data,
  model,
  points,
  rms,
  explained
}) => [`${data} ~ ${model}`, points && count(points, "point"), points && `rms ${format(rms)}`,
       isNumber(explained) && `${percent(Math.max(0, explained))} of the change explained`]
          .filter(Boolean)
          .join(" · ");

const observationSection = () =>
    eachExperiment(experiment => experiment.observations.map(observation => {
      const sides = sidesOf(observation);
      return [
        heading(observation.name, !result.rivals && observationRemark(observation)),
        observation.kind === "image" ? imageComparison(sides, experiment) : tableComparison(sides)
      ];
    }));

const baseName = path => path.replace(/.*\//, "");
const rivalName = path =>
    (result.ranking.filter(entry => baseName(entry.model) === baseName(path)).length > 1 ?
         path :
         baseName(path));

// One chart where the curves are few and of like size, else a small one for each.
function meanCurves(experiment) {
  const means = readTable(lookUp(result.excerpts, experiment.means));
  if (!means || means.names.length < 2) return null;
  const series = means.names.slice(1).map(
      (name, i) => ({name, x: means.columns[0], y: means.columns[i + 1], colour: colourOf(i)}));
  const [least, most] =
      extent(series.map(one => Math.max(...extent(one.y).map(Math.abs))).filter(Boolean));
  const title = experiment.dimensions ? "Mean over the domain" : "Concentration",
        shown = series.slice(0, 200);
  const size = series.length > 9 ? {width: 197, height: 110} : {width: 249, height: 130};
  const small = one =>
      chart({title: one.name, ...size, series: [{...one, name: "", colour: colourOf(0)}]});
  return [
    series.length <= PALETTE.length && !(most > 30 * least) ?
        chart({title, series, xLabel: "time (s)", width: 505, height: 240}) :
        [
          note(`${title} against time in seconds, each on its own scale.`),
          html("div", {class: "row tight"}, shown.map(small))
        ],
    note(means.thinning,
         shown.length < series.length &&
             `These are the first ${shown.length} of ${series.length} columns of means.csv.`)
  ];
}

// A chart for each species, with a curve for each experiment.
function meansAcross(experiments) {
  const tables =
      experiments.map(experiment => readTable(lookUp(result.excerpts, experiment.means)));
  if (!tables.every(Boolean)) return null;
  const names = [...new Set(tables.flatMap(means => means.names.slice(1)))];
  const curves = name =>
      tables.flatMap(({names: own, columns}, i) => own.includes(name, 1) ?
                         {x: columns[0], y: columns[own.indexOf(name, 1)], colour: colourOf(i)} :
                         []);
  return [
    note("Concentration against time in seconds.", tables.find(means => means.thinning)?.thinning),
    legend(experiments.map(({name}, i) => ({name, colour: colourOf(i)}))),
    html("div", {class: "row tight"},
         names.map(name => chart({title: name, series: curves(name), width: 249, height: 140})))
  ];
}

const speciesOfEach = () => perExperiment(experiment => {
  const items = stacksOf(result, ["outputs", "species"], experiment),
        parts = [gallery(items, experiment), meanCurves(experiment)];
  return items.length === 1 ? row(parts.map(part => html("div", {style: "flex:1"}, part))) : parts;
});

function speciesSection() {
  const {experiments = []} = result,
                       areFew = experiments.length > 1 && experiments.length <= PALETTE.length;
  if (result.rivals) return null;
  return areFew && experiments.every(one => one.dimensions === 0) && meansAcross(experiments) ||
      speciesOfEach();
}

const imagesOfKind = (kind, options) => Object.keys(result.files?.[kind] ?? {}).length > 0 &&
    perExperiment(experiment => gallery(stacksOf(result, [kind], experiment), experiment, options));
