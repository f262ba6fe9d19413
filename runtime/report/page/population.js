// The unknowns that each cell has for itself: their typical values, and a point for each cell.

const populations = Object.entries(result.population ?? {});
const cellParameters =
    new Set(populations.flatMap(([, one]) => one.cells ?? []).map(cell => cell.parameter));

// The cells share their unit.
const memberOf = ({cells}) => lookUp(result.parameters, cells?.[0]?.parameter) ?? {};

function spreadText(population) {
  if (!isNumber(population.spread)) return "–";
  return population.logarithmic ? `a factor of ${format(Math.exp(population.spread))}` :
                                  format(population.spread, 2);
}

function populationTable() {
  const cells = ([name, one]) => {
    const all = one.cells ?? [], outliers = all.filter(cell => cell.outlier);
    return [
      name, valueCell(one), memberOf(one).unit, intervalText(one.ci95), spreadText(one),
      `${all.filter(cell => cell.used).length} of ${all.length}`,
      outliers.map((cell, i) => [i > 0 && ", ", cellLink(cell.name)])
    ];
  };
  return table(
      [
        "Unknown", "Typical value", unitHeader(populations.map(([, one]) => memberOf(one))),
        "95% interval", "Sd between cells", "Cells used", outlierNames.size > 0 ? "Outliers" : ""
      ],
      populations.map(cells));
}

const cellLink = name => html("a", {
  href: "#observations",
  click(event) {
    event.preventDefault();
    visit(name);
  }
},
                              name);

function cellMark(cell, x, up, [top, bottom], radius) {
  const colour = colourOf(cell.outlier ? 1 : 0), within = value => clamp(up(value), top, bottom);
  const [low, high] = (cell.ci95 ?? []).map(within), y = up(cell.value);
  return svg(
      "g", {class: cell.outlier ? "cell outlier" : "cell", click: () => visit(cell.name)},
      svg("title", {}, `${cell.name}: ${format(cell.value, 4)} (${intervalText(cell.ci95)})`),
      isNumber(low + high) &&
          svg("path", {d: `M${x} ${low}V${high}`, stroke: colour, "stroke-opacity": 0.55}),
      svg("circle", {cx: x, cy: y, r: radius, stroke: colour, fill: cell.used ? colour : "#fff"}));
}

function populationPlot([name, population]) {
  const {value, ci95, spread: sd, cells = []} = population, {unit} = memberOf(population);
  const log = population.logarithmic,
        width = Math.min(cells.length > 40 ? PAGE_WIDTH : 505, Math.max(320, innerWidth - 30)),
        height = 250, top = 8, bottom = height - 22;
  const scatter = [-1, 1].map(sign => log ? value * Math.exp(sign * sd) : value + sign * sd);
  const covered = [...cells.map(cell => cell.value), ...ci95 ?? [], ...scatter];
  const up = axis(extent(covered), bottom, top, {log, margin: 0.1});
  const left = tickWidth(up.ticks), right = width - 12, step = (right - left) / cells.length;
  const rule = (level, attributes) =>
      isNumber(level) && svg("path", {d: `M${left} ${up(level)}H${right}`, ...attributes});
  const drawn = cells.map((cell, i) => ({cell, x: left + (i + 0.5) * step}))
                    .filter(({cell}) => isNumber(cell.value) && isNumber(up(cell.value)));
  const tag = ({cell, x}) => label(x + (x > width / 2 ? -7 : 7), up(cell.value) + 4,
                                   x > width / 2 ? "end" : "start", cell.name);
  return html(
      "figure", {style: `width:${width}px`},
      html("figcaption", {}, unit ? `${name} (${unit})` : name),
      drawing(
          width, height, {role: "img"}, gridLines(up, left, right),
          ci95?.every(isNumber) && svg("rect", {
            class: "typical",
            x: left,
            y: up(ci95[1]),
            width: right - left,
            height: up(ci95[0]) - up(ci95[1])
          }),
          rule(value, {stroke: DATA_COLOUR}),
          scatter.map(level => rule(level, {stroke: "#8a96a2", "stroke-dasharray": "4 5"})),
          svg("path", {class: "axis", d: `M${left} ${top}V${bottom}H${right}`}),
          label((left + right) / 2, height - 6, "middle", "cells, in the order of the table below"),
          drawn.map(({cell, x}) => cellMark(cell, x, up, [top, bottom], clamp(step / 2, 2, 4))),
          drawn.filter(({cell}) => !cell.used).slice(0, 6).map(tag)));
}

function cellTable() {
  const byName = populations.map(([, one]) => new Map(one.cells?.map(cell => [cell.name, cell])));
  const names = [...new Set(byName.flatMap(cells => [...cells.keys()]))];
  const observed = new Map(allExperiments.map(one => [one.name, one.observations]));
  const range = (name, read) => extent((observed.get(name) ?? []).map(read));
  const estimate = cell =>
      isNumber(cell?.value) ? [valueCell(cell), cell.ci95 && ` (${intervalText(cell.ci95)})`] : "–";
  const standing = name => {
    if (outlierNames.has(name)) return tinted("unsure", "outlier");
    return byName.some(cells => !cells.get(name)?.used) && tinted("unsure", "not used");
  };
  const has = key => observationsOf(result).some(one => key in one);
  const columns = [
    ["Cell", cellLink],
    ...populations.map(([title], i) => [title, name => estimate(byName[i].get(name))]),
    has("explained") && ["Change explained", name => percent(range(name, one => one.explained)[0])],
    has("misfit") && ["Misfit ÷ noise", name => format(range(name, one => one.misfit?.size)[1], 2)],
    ["", standing]
  ].filter(Boolean);
  const rows = names.map(name => columns.map(([, cell]) => cell(name)));
  return folded(`All ${names.length} cells`, names.length <= 12,
                table(columns.map(([title]) => title), rows));
}

const populationSection = () => populations.length > 0 && [
  caution(), populationTable(),
  note("The interval is that of the typical value, and allows for the spread between cells."),
  row(populations.map(populationPlot)),
  note(
      "Each point is a cell, with its own interval; click it to see its data.",
      "The line and the band are the typical value and its interval, and the dashes lie one sd either way.",
      "Outliers are orange. An open point is not used for the typical value."),
  cellTable()
];
