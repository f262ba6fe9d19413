// Axes, curves and colours.

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const PALETTE =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a6a00", "#444444"];
const DATA_COLOUR = "#39434d";
const colourOf = index => PALETTE[index % PALETTE.length];

// 256 colours as [r, g, b], through evenly spaced stops.
function colourMap(stops) {
  const parts =
      stops.split(" ").map(stop => [0, 2, 4].map(at => parseInt(stop.slice(at, at + 2), 16)));
  return indices(256).map(level => {
    const place = level / 255 * (parts.length - 1),
          i = Math.min(Math.floor(place), parts.length - 2);
    return parts[i].map((value, c) => Math.round(value + (parts[i + 1][c] - value) * (place - i)));
  });
}
const SEQUENTIAL =
    colourMap("440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"); // viridis
const DIVERGING = colourMap(
    "2166ac 4393c3 92c5de d1e5f0 f7f7f7 fddbc7 f4a582 d6604d b2182b"); // ColorBrewer's RdBu
const colourAt = (map, fraction) => `rgb(${map[Math.round(255 * clamp(fraction, 0, 1))]})`;

function linearTicks(low, high, most) {
  const step = roundDown(2.5 * (high - low) / most), first = Math.ceil(low / step - 1e-9);
  const ticks = indices(Math.floor(high / step + 1e-9) - first + 1).map(i => (first + i) * step);
  return ticks.length < 2 && most < 20 ? linearTicks(low, high, 1.5 * most) : ticks;
}

function logTicks(low, high, most) {
  const first = Math.floor(Math.log10(low)), decades = Math.ceil(Math.log10(high)) - first;
  const every = Math.ceil(Math.log10(high / low) / most),
        factors = high / low < 100 ? [1, 2, 5] : [1];
  const ticks = indices(decades + 1)
                    .filter(i => (first + i) % every === 0)
                    .flatMap(i => factors.map(factor => factor * 10 ** (first + i)))
                    .filter(tick => tick >= low * (1 - 1e-9) && tick <= high * (1 + 1e-9));
  return ticks.length > 1 ? ticks : linearTicks(low, high, most);
}

// Maps a range of values to pixels, with `margin` of it to spare at each end.
function axis([low, high], from, to, {log = false, margin = 0, ticks = 6} = {}) {
  if (!(low <= high)) [low, high] = [0, 1];
  log &&= low > 0;
  if (high - low <= 1e-5 * Math.abs(high))
    [low, high] = low ? [low - Math.abs(low) / 10, high + Math.abs(high) / 10] : [-1, 1];
  const [forth, back] = log ? [Math.log, Math.exp] : [Number, Number],
                spare = margin * (forth(high) - forth(low));
  const start = forth(low) - spare, end = forth(high) + spare, digits = digitsFor(low, high) + 1;
  const place = value => from + (to - from) * (forth(value) - start) / (end - start);
  const marks = (log ? logTicks : linearTicks)(back(start), back(end), ticks);
  return Object.assign(
      place, {ticks: marks.map(value => ({at: place(value), text: format(value, digits)}))});
}

const tickWidth = ticks => 10 + 6.5 * Math.max(2, ...ticks.map(tick => tick.text.length));

const gridLines = (up, left, right) =>
    up.ticks.map(({at, text}) => [svg("path", {class: "grid", d: `M${left} ${at}H${right}`}),
                                  label(left - 6, at + 4, "end", text)]);

function marks({x, y, colour, dots, dashed}, across, up) {
  const points =
      Array.from(x, (value, i) => isNumber(value) && isNumber(y[i]) && [across(value), up(y[i])])
          .map(point => point && point.every(isNumber) &&
                   point.map(value => value.toFixed(1)).join(" "));
  const asDots = dots || points.length === 1;
  const d = points
                .map((point, i) => !point ? "" :
                         asDots           ? `M${point}h0` :
                                            (points[i - 1] ? "L" : "M") + point)
                .join("");
  return svg("path", {
    d,
    fill: "none",
    stroke: colour,
    "stroke-linecap": "round",
    "stroke-linejoin": "round",
    "stroke-width": !asDots ? 1.8 :
        points.length > 400 ? 2.5 :
        points.length > 60  ? 4 :
                              5.5,
    "stroke-opacity": asDots ? 0.65 : 1,
    "stroke-dasharray": dashed ? "4 5" : undefined,
  });
}

const legend = series =>
    html("div", {class: "legend"},
         series.filter(one => one.name && (series.length > 1 || one.name !== "Model"))
             .map(one => html(
                      "span", {},
                      html("i", {class: one.dots ? "dots" : "", style: `background:${one.colour}`}),
                      one.name)));

// Each series is {x, y, colour, name, dots, dashed}. `level` is a dashed horizontal line, `include`
// more values for the y axis to cover, and everything from x = `heldOut` on is shaded, as is a
// `band` of x. If x
// `isCounted`, its ticks are whole.
function chart({
  title,
  series,
  xLabel,
  logX,
  logY,
  level,
  heldOut,
  band,
  isCounted,
  include = [],
  width = 505,
  height = 230
}) {
  const all = (key, log) =>
      series.flatMap(one => Array.from(one[key])).filter(value => !log || value > 0);
  const bottom = height - (xLabel ? 36 : 20), right = width - 12, xRange = extent(all("x", logX));
  const up = axis(extent([...all("y", logY), level, ...include]), bottom, 6,
                  {log: logY, margin: 0.06, ticks: height / 36});
  const left = tickWidth(up.ticks),
        across = axis(xRange, left, right, {log: logX, margin: 0.02, ticks: width / 70});
  if (isCounted) across.ticks = across.ticks.filter(tick => /^\d+$/.test(tick.text));
  const rule =
      isNumber(level) ? [{x: xRange, y: [level, level], colour: "#8a96a2", dashed: true}] : [];
  return html("figure", {style: `width:${width}px`}, html("figcaption", {title}, title),
              drawing(width, height, {role: "img"},
                      isNumber(heldOut) &&
                          [
                            svg("rect", {
                              class: "held",
                              x: across(heldOut) - 4,
                              y: 6,
                              width: right - across(heldOut) + 4,
                              height: bottom - 6
                            }),
                            label(right - 4, bottom - 5, "end", "held out")
                          ],
                      band && svg("rect", {
                        class: "band",
                        x: across(band[0]) - 2,
                        y: 6,
                        width: across(band[1]) - across(band[0]) + 4,
                        height: bottom - 6
                      }),
                      gridLines(up, left, right),
                      across.ticks.map(
                          ({at, text}) => [svg("path", {class: "axis", d: `M${at} ${bottom}v4`}),
                                           label(at, bottom + 16, "middle", text)]),
                      svg("path", {class: "axis", d: `M${left} 6V${bottom}H${right}`}),
                      xLabel && label((left + right) / 2, height - 4, "middle", xLabel),
                      [...rule, ...series].map(one => marks(one, across, up))),
              legend(series));
}
