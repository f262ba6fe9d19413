// Images with colour bars: movies, strips of frames, kymographs and galleries.
// A view is {name, stack, map, range}.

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

function paint(canvas, values, map, [low, high]) {
  const image = new ImageData(canvas.width, canvas.height), scale = 255 / (high - low);
  values.forEach((value, i) => {
    if (!isNumber(value)) return;
    image.data.set(map[high > low ? clamp(Math.round((value - low) * scale), 0, 255) : 128], 4 * i);
    image.data[4 * i + 3] = 255;
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function colourBar(map) {
  const canvas = html("canvas", {class: "colours", width: 256, height: 1}),
        ends = html("div", {class: "ends"});
  paint(canvas, indices(256), map, [0, 255]);
  const show = ([low, high]) => ends.replaceChildren(
      ...(low === -high && low ? [low, 0, high] : [
        low, high
      ]).map(value => html("span", {}, format(value, digitsFor(low, high, 2)))));
  return {nodes: [canvas, ends], show};
}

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

// Panels that share their sliders. Views with the same `range` array keep sharing one when each
// frame is scaled.
function movie(views, experiment, {side, heldOut, start = 0, onSlice, probe}) {
  const {times, slices} = views[0].stack, isSmall = side < 200;
  const panels =
      views.map((view, i) => panel(view, experiment, side, {hasScale: i === 0 || !isSmall, probe}));
  let frame = start, slice = probe?.firstSlice ?? slices.length >> 1, scalesEachFrame = false;
  const rangeNow = view => colourRange(views.filter(other => other.range === view.range)
                                           .map(other => other.stack.plane(frame, slice)),
                                       {symmetric: view.map === DIVERGING});
  const draw = () => panels.forEach(
      (one, i) => one.show(frame, slice, scalesEachFrame ? rangeNow(views[i]) : undefined));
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
    html("div", {class: isSmall ? "row tight" : "row"}, panels.map(one => one.node)),
    html("div", {class: "controls"},
         times.length > 1 && [playButton(time.step, times.length), time.node],
         slices.length > 1 && depth.node,
         times.length > 1 &&
             checkbox("Scale colours to each frame",
                      on => {
                        scalesEachFrame = on;
                        draw();
                      })),
  ];
}

// A row of frames for each view, to print. Gives the node, and a function that shows a slice.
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
  const show = slice =>
      rows.forEach(panels => panels.forEach((one, i) => one.show(frames[i], slice)));
  return {
    node: rows.map(panels => html("div", {class: "row tight strip"}, panels.map(one => one.node))),
    show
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
  const line = view => stack.times.length > 1 ? kymograph(view, experiment, side) : chart({
    title: view.name,
    xLabel: "x (µm)",
    width: side,
    height: 170,
    series: [{x: positions(stack, experiment), y: view.stack.values, colour: colourOf(0)}],
  });
  return [
    isLine ? row(views.map(line)) :
             movie(views, experiment, {side, start: stack.times.length >> 1}),
    note(stackThinning(stack, experiment))
  ];
}
