// Images with colour bars: movies, strips of frames, kymographs and galleries.
// A view is {name, stack, map, range}, and may `mark` a point {x, y} in µm.
// A range is [low, high], with a third entry of true if its
// colours are logarithmic.

const PAGE_WIDTH = 1036;

// The range of colours for some arrays. A few far outliers, such as hot pixels, do not set it.
function colourRange(arrays, {symmetric = false, robust = false} = {}) {
  let [low, high] = extent(arrays.flatMap(extent));
  if (!(low <= high)) return [0, 0];
  if (robust) {
    const stride = 2 * Math.floor(arrays[0].length / 1e5) + 1;
    const sample = Float64Array
                       .from(arrays.flatMap(
                           values => [...values.filter((v, i) => i % stride === 0 && isNumber(v))]))
                       .sort();
    const tail = Math.floor(sample.length / 2000), least = sample[tail],
          most = sample.at(-1 - tail);
    if (most > least && (symmetric || high - low > 3 * (most - least))) [low, high] = [least, most];
  }
  if (symmetric) return [-Math.max(-low, high), Math.max(-low, high)];
  const least = 0.005 * Math.abs(high); // or rounding errors would fill the colours
  return high - low < least ? [low - least, high + least] : [low, high];
}

// The same range on a logarithmic scale. That ends where the stored digits do, and above the few
// values near 0 that noise makes.
function logarithmicRange(arrays, [low, high], depth) {
  if (!(high > 0)) return [low, high];
  if (low <= 0) {
    const stride = 2 * Math.floor(arrays[0].length / 1e5) + 1;
    const sample =
        Float64Array
            .from(arrays.flatMap(values => [...values.filter((v, i) => i % stride === 0 && v > 0)]))
            .sort();
    low = sample[Math.floor(sample.length / 100)] ?? 0;
  }
  return [clamp(low, high / 100 ** depth, 0.99 * high), high, true];
}

function paint(canvas, values, map, [low, high, isLogarithmic]) {
  const scaled = isLogarithmic ? value => Math.log(Math.max(value, low)) : value => value;
  const image = new ImageData(canvas.width, canvas.height), start = scaled(low),
        scale = 255 / (scaled(high) - start);
  values.forEach((value, i) => {
    if (!isNumber(value)) return;
    const level = high > low ? clamp(Math.round((scaled(value) - start) * scale), 0, 255) : 128;
    image.data.set(map[level], 4 * i);
    image.data[4 * i + 3] = 255;
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function colourBar(map) {
  const canvas = html("canvas", {class: "colours", width: 256, height: 1}),
        ends = html("div", {class: "ends"});
  paint(canvas, indices(256), map, [0, 255]);
  function show([low, high, isLogarithmic]) {
    const marks = [low, high];
    if (isLogarithmic)
      marks.splice(1, 0, Math.sqrt(low * high));
    else if (low === -high && low)
      marks.splice(1, 0, 0);
    ends.replaceChildren(
        ...marks.map(value => html("span", {}, format(value, digitsFor(low, high, 2)))));
  }
  return {nodes: [canvas, ends], show};
}

// Views with the same `range` array keep sharing one, however they are scaled. `valuesOf` picks the
// pixels that set it, where those are not all of them.
function rangeAmong(views, view, {isLogarithmic, valuesOf}) {
  const arrays = views.filter(other => other.range === view.range)
                     .map(other => valuesOf?.(other.stack) ?? other.stack.values);
  const isSigned = view.map === DIVERGING,
        range = valuesOf ? colourRange(arrays, {symmetric: isSigned}) : view.range;
  return isLogarithmic && !isSigned ? logarithmicRange(arrays, range, view.stack.depth) : range;
}

const logarithmicBox = (views, onChange) =>
    views.some(view => view.map !== DIVERGING && view.range[1] > 0) &&
    checkbox("Logarithmic colours", onChange);

// A canvas that tells the value under the pointer. `place` names a point, given as fractions of the
// sides.
function picture(columns, rows, width, height, place, onClick) {
  let shown = [];
  const pointed =
      ({offsetX, offsetY}) => [offsetX / canvas.clientWidth, offsetY / canvas.clientHeight].map(
          part => clamp(part, 0, 0.9999));
  const readout = html("div", {class: "readout"});
  const canvas = html("canvas", {
    width: columns,
    height: rows,
    mousemove(event) {
      const [x, y] = pointed(event),
                value = shown[Math.floor(y * rows) * columns + Math.floor(x * columns)];
      readout.textContent =
          isNumber(value) ? `${width > 200 ? `${place(x, y)}: ` : ""}≈ ${format(value)}` : "";
    },
    mouseleave: () => readout.replaceChildren(),
    click: event => onClick?.(...pointed(event)),
  });
  const node = html("div", {class: "picture", style: `aspect-ratio:${width}/${height}`},
                    html("div", {style: "position:absolute;inset:0"}, canvas), readout);
  return {node, show: (values, map, range) => paint(canvas, shown = values, map, range)};
}

const lengthOf = (stack, experiment, side) =>
    (side ? stack.height : stack.width) * stack.bin * experiment.pixel[side];

function scaleBar(microns) {
  const length = roundDown(microns / 3.5);
  return html("div", {class: "scale", style: `width:${100 * length / microns}%`},
              `${format(length)} µm`);
}

// One plane in its true proportions, at most `side` pixels wide and high.
function panel(view, experiment, side, {hasScale = true, hasColours = true, probe} = {}) {
  const {stack} = view, across = lengthOf(stack, experiment, 0),
        down = lengthOf(stack, experiment, 1);
  const width = side * clamp(across / down, 0.2, 1),
        height = Math.max(24, Math.min(side, width * down / across));
  const image = picture(stack.width, stack.height, width, height,
                        (x, y) => `${format(x * across)}, ${format(y * down)} µm`, probe?.moveTo);
  const bar = colourBar(view.map);
  if (probe) image.node.append(probe.ring());
  if (view.mark)
    image.node.append(html("div", {
      class: "mark",
      style: `left:${100 * view.mark.x / across}%;top:${100 * view.mark.y / down}%`
    },
                           "+"));
  if (hasScale) image.node.append(scaleBar(across));
  return {
    node: html("figure", {style: `width:${Math.max(width, 110)}px`},
               html("figcaption", {title: view.name}, view.name),
               html("div", {style: `max-width:${width}px`}, image.node), hasColours && bar.nodes),
    show(frame, slice, range = view.range) {
      image.show(stack.plane(frame, slice), view.map, range);
      bar.show(range);
    },
  };
}

function playButton(step, frames) {
  let timer = null;
  const button = html("button", {
    click() {
      timer = timer ? clearInterval(timer) : setInterval(step, clamp(4000 / frames, 40, 300));
      button.textContent = timer ? "Pause" : "Play";
    },
  },
                      "Play");
  return button;
}

const timeText = (time, heldOut) =>
    `t = ${format(time, 5)} s${time >= (heldOut ?? Infinity) ? ", held out" : ""}`;

// Panels that share their sliders. `onRanges` hears of the colours that hold for all frames.
function movie(views, experiment, {side, heldOut, start = 0, onSlice, onRanges, probe}) {
  const {times, slices} = views[0].stack, isSmall = side < 200;
  const panels =
      views.map((view, i) => panel(view, experiment, side, {hasScale: i === 0 || !isSmall, probe}));
  let frame = start, slice = probe?.firstSlice ?? slices.length >> 1, scalesEachFrame = false;
  let isLogarithmic = false, ranges = views.map(view => view.range);
  const rangeNow = i => scalesEachFrame ?
      rangeAmong(views, views[i], {isLogarithmic, valuesOf: stack => stack.plane(frame, slice)}) :
      ranges[i];
  const draw = () => panels.forEach((one, i) => one.show(frame, slice, rangeNow(i)));
  function setLogarithmic(on) {
    isLogarithmic = on;
    ranges = views.map(view => rangeAmong(views, view, {isLogarithmic}));
    draw();
    onRanges?.(ranges);
  }
  const time = slider(times.length, frame, i => timeText(times[i], heldOut), i => {
    frame = i;
    draw();
  });
  const depth = slider(slices.length, slice,
                       i => `z = ${format((slices[i] + 0.5) * experiment.pixel[2])} µm`, i => {
                         slice = i;
                         draw();
                         onSlice?.(i);
                       });
  draw();
  onSlice?.(slice);
  return [
    html("div", {class: isSmall        ? "row tight" :
                     views.length <= 3 ? "row abreast" :
                                         "row"},
         panels.map(one => one.node)),
    html("div", {class: "controls"},
         times.length > 1 && [playButton(time.step, times.length), time.node],
         slices.length > 1 && depth.node,
         times.length > 1 &&
             checkbox("Scale colours to each frame",
                      on => {
                        scalesEachFrame = on;
                        draw();
                      }),
         logarithmicBox(views, setLogarithmic)),
  ];
}

// A row of frames for each view, to print. Gives the node, and functions that change it.
function strip(views, experiment, heldOut) {
  const {times} = views[0].stack, frames = spread(indices(times.length), 6);
  const rows =
      views.map(view => frames.map((frame, i) => panel({
                                     ...view,
                                     name: i ? timeText(times[frame], heldOut) :
                                               `${view.name}, ${timeText(times[frame], heldOut)}`
                                   },
                                                       experiment, (PAGE_WIDTH - 60) / 6,
                                                       {hasScale: i === 0, hasColours: i === 0})));
  let slice = 0, ranges = views.map(view => view.range);
  const draw = () => rows.forEach(
      (panels, v) => panels.forEach((one, i) => one.show(frames[i], slice, ranges[v])));
  return {
    node: rows.map(panels => html("div", {class: "row tight strip"}, panels.map(one => one.node))),
    showSlice(index) {
      slice = index;
      draw();
    },
    showRanges(others) {
      ranges = others;
      draw();
    },
  };
}

// Position across and time down. Each row of pixels shows the frame nearest in time, so uneven
// times are true.
function kymograph({name, stack, map, range}, experiment, width) {
  const {times} = stack, length = lengthOf(stack, experiment, 0), rows = 480,
        height = Math.min(240, 0.75 * width);
  const up = axis([times[0], times.at(-1)], 0, height, {ticks: height / 45}),
        left = tickWidth(up.ticks) + 14;
  const across = axis([0, length], left, width, {ticks: width / 80}),
        timeAt = y => times[0] + y * (times.at(-1) - times[0]);
  const values = new Float32Array(rows * stack.width);
  for (let y = 0, frame = 0; y < rows; y++) {
    while (frame + 1 < times.length &&
           timeAt(y / (rows - 1)) > (times[frame] + times[frame + 1]) / 2)
      frame++;
    values.set(stack.plane(frame, 0), y * stack.width);
  }
  const image = picture(stack.width, rows, width - left, height,
                        (x, y) => `${format(x * length)} µm, ${format(timeAt(y))} s`);
  const bar = colourBar(map), indent = `margin-left:${100 * left / width}%`;
  image.show(values, map, range);
  bar.show(range);
  const axes = drawing(
      width, height + 32, {style: "display:block;overflow:visible"},
      up.ticks.map(({at, text}) => label(left - 5, at + 4, "end", text)),
      across.ticks.map(({at, text}) => [svg("path", {class: "axis", d: `M${at} ${height}v4`}),
                                        label(at, height + 15, "middle", text)]),
      label(0, 0, "middle", "time (s)", {transform: `translate(9 ${height / 2}) rotate(-90)`}),
      label((left + width) / 2, height + 29, "middle", "x (µm)"));
  return html(
      "figure", {style: `width:${width}px`}, html("figcaption", {style: indent, title: name}, name),
      html("div", {style: "position:relative"}, axes,
           html("div", {style: `position:absolute;top:0;right:0;left:${100 * left / width}%`},
                image.node)),
      html("div", {style: indent}, bar.nodes));
}

function kymographs(views, experiment, width) {
  const draw = isLogarithmic =>
      views.map(view => kymograph({...view, range: rangeAmong(views, view, {isLogarithmic})},
                                  experiment, width));
  const node = row(draw(false));
  return [
    node,
    html("div", {class: "controls"}, logarithmicBox(views, on => node.replaceChildren(...draw(on))))
  ];
}

const positions = (stack, experiment) =>
    indices(stack.width).map(i => (i + 0.5) * stack.bin * experiment.pixel[0]);

// Images that each have their own colours, as large as their number allows.
function gallery(items, experiment, {signed = false} = {}) {
  if (items.length === 0) return null;
  const views = items.map(item => ({
                            ...item,
                            map: signed ? DIVERGING : SEQUENTIAL,
                            range: colourRange([item.stack.values], {symmetric: signed})
                          }));
  const {stack} = views[0], isLine = experiment.dimensions === 1;
  const columns = views.length <= 3 ? 3 :
      views.length <= 8 || isLine   ? 4 :
      views.length <= 18            ? 6 :
                                      8;
  const side = Math.floor((PAGE_WIDTH - (columns > 4 ? 12 : 22) * (columns - 1)) / columns);
  const line = view => chart({
    title: view.name,
    xLabel: "x (µm)",
    width: side,
    height: 170,
    series: [{x: positions(stack, experiment), y: view.stack.values, colour: colourOf(0)}],
  });
  const draw = () => {
    if (!isLine) return movie(views, experiment, {side, start: stack.times.length >> 1});
    return stack.times.length > 1 ? kymographs(views, experiment, side) : row(views.map(line));
  };
  return [draw(), note(stackThinning(stack, experiment))];
}
