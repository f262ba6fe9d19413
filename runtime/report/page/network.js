// The network as a graph of species and reactions, and as equations.
// The layout minimises stress: nodes lie as far apart as the path between them is long.

const MOST_NODES = 160;

// Joins each direction with its reverse.
function reactionsOf(network) {
  const key = (from, to) => JSON.stringify([[...from].sort(), [...to].sort()]),
        unpaired = new Map(), reactions = [];
  for (const direction of network.reactions) {
    const reverse = key(direction.products, direction.reactants);
    if (unpaired.has(reverse)) {
      const forward = unpaired.get(reverse);
      Object.assign(forward, {isTwoWay: true, equation: forward.equation.replace(" → ", " ⇌ ")});
      unpaired.delete(reverse);
    } else {
      reactions.push({...direction});
      unpaired.set(key(direction.reactants, direction.products), reactions.at(-1));
    }
  }
  return reactions;
}

function graphOf(network) {
  const nodes = [], links = [], byName = new Map(), pen = html("canvas").getContext("2d");
  pen.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  const add = (name, extra) => nodes.push({
    name,
    width: name ? pen.measureText(name).width + 14 : 7,
    height: name ? 22 : 7,
    ...extra
  }) - 1;
  const species = name => byName.get(name) ??
      byName.set(name, add(name, {isInput: !network.species.includes(name)})).get(name);
  network.species.forEach(species);
  for (const {reactants, products, isTwoWay, equation} of reactionsOf(network)) {
    const hub = add("", {equation});
    const ends = names => (names.length ? [...new Set(names)].map(species) : [add("∅")]);
    for (const node of ends(reactants)) links.push({hub, node, head: isTwoWay ? 5 : 0});
    for (const node of ends(products)) links.push({hub, node, head: 9});
  }
  return {nodes, links};
}

// Separate parts count as a little further apart than the longest path.
function pathLengths({nodes, links}) {
  const d = nodes.map((_, i) => nodes.map((_, j) => (i === j ? 0 : Infinity))),
        all = indices(nodes.length);
  for (const {hub, node} of links) d[hub][node] = d[node][hub] = 1;
  for (const k of all)
    for (const i of all)
      for (const j of all) d[i][j] = Math.min(d[i][j], d[i][k] + d[k][j]);
  const apart = extent(d.flat())[1] * 0.6 + 1.5;
  return d.map(lengths => lengths.map(length => (isNumber(length) ? length : apart)));
}

// Pulls pairs of nodes to their distance, ever more gently (Zheng, Pawar and Goodman's stochastic
// descent).
function relax(d, random) {
  const points = d.map(() => [random(), random()]),
        pairs = d.flatMap((_, i) => indices(i).map(j => [i, j]));
  const gap = (i, j) => [points[i][0] - points[j][0], points[i][1] - points[j][1]],
        longest = extent(d.flat())[1];
  for (let sweep = 0; sweep < 40; sweep++) {
    const rate = longest ** 2 * (0.02 / longest ** 2) ** (sweep / 39);
    for (let n = 0; n < pairs.length; n++) {
      const [i, j] = pairs[Math.floor(random() * pairs.length)], [x, y] = gap(i, j),
                length = Math.hypot(x, y) || 1e-9;
      const pull = Math.min(1, rate / d[i][j] ** 2) * (length - d[i][j]) / (2 * length);
      points[i] = [points[i][0] - pull * x, points[i][1] - pull * y];
      points[j] = [points[j][0] + pull * x, points[j][1] + pull * y];
    }
  }
  return {
    points,
    stress: pairs.reduce((sum, [i, j]) => sum + (Math.hypot(...gap(i, j)) / d[i][j] - 1) ** 2, 0)
  };
}

// Turns the long axis level, with the first species on the left.
function level(points) {
  const mean = c => points.reduce((sum, point) => sum + point[c], 0) / points.length,
        middle = [mean(0), mean(1)];
  const centred = points.map(([x, y]) => [x - middle[0], y - middle[1]]);
  const moment = (a, b) => centred.reduce((sum, point) => sum + point[a] * point[b], 0);
  const angle = Math.atan2(2 * moment(0, 1), moment(0, 0) - moment(1, 1)) / 2,
        cos = Math.cos(angle), sin = Math.sin(angle);
  const turned = centred.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
  return turned.map(([x, y]) => [turned[0][0] > 0 ? -x : x, turned[0][1] > 0 ? -y : y]);
}

function separate(nodes) {
  for (let sweep = 0; sweep < 60; sweep++)
    nodes.forEach((a, i) => nodes.slice(0, i).forEach(b => {
      const margin = a.name && b.name ? 14 : 20;
      const x = (a.width + b.width) / 2 + margin - Math.abs(a.x - b.x),
            y = (a.height + b.height) / 2 + margin - Math.abs(a.y - b.y);
      if (x <= 0 || y <= 0) return;
      const side = x < y ? "x" : "y", push = Math.min(x, y) / 2 * (a[side] < b[side] ? -1 : 1);
      a[side] += push;
      b[side] -= push;
    }));
}

function layOut(graph) {
  let seed = 1;
  const random = () => (seed = seed * 48271 % 2147483647) / 2147483647, d = pathLengths(graph),
        {nodes} = graph;
  const best = indices(nodes.length > 80 ? 2 : 8)
                   .map(() => relax(d, random))
                   .sort((a, b) => a.stress - b.stress)[0];
  const points = level(best.points), [left, right] = extent(points.map(([x]) => x));
  const [top, bottom] = extent(points.map(([, y]) => y)), isChain = bottom - top < 0.7;
  const unit = clamp((PAGE_WIDTH - 120) / (right - left), 56, 76);
  points.forEach(([x, y], i) => Object.assign(
                     nodes[i], {x: unit * x, y: isChain ? 0 : (nodes.length > 20 ? 68 : 48) * y}));
  separate(nodes);
}

// A line from a reaction to the edge of a species' box.
function arrow(hub, node, head) {
  const dx = hub.x - node.x, dy = hub.y - node.y;
  const inside =
      Math.min((node.width / 2 + 2) / Math.abs(dx), (node.height / 2 + 2) / Math.abs(dy));
  const x = node.x + inside * dx, y = node.y + inside * dy;
  return [
    svg("path", {class: "link", d: `M${hub.x} ${hub.y}L${x} ${y}`}),
    head > 0 && svg("polygon", {
      points: `-1,0 ${head},${0.4 * head} ${head},${- 0.4 * head}`,
      transform: `translate(${x} ${y}) rotate(${Math.atan2(dy, dx) * 180 / Math.PI})`
    })
  ];
}

function networkDrawing(run) {
  if (run.network.reactions.length === 0) return null;
  const graph = graphOf(run.network), {nodes, links} = graph;
  if (nodes.length > MOST_NODES) return note("The network is too large to draw.");
  layOut(graph);
  const observed = new Set(observationsOf(run).flatMap(
      observation => [...observation.model.matchAll(/\["(.*?)"\]|\[(.*?)\]|[\p{L}\p{N}_']+/gu)].map(
          match => match[1] ?? match[2] ?? match[0])));
  const [left, right] =
      extent(nodes.flatMap(node => [node.x - node.width / 2 - 4, node.x + node.width / 2 + 4]));
  const [top, bottom] = extent(nodes.flatMap(node => [node.y - 16, node.y + 16]));
  const shape = ({name, x, y, width, height, isInput, equation}) => !name ?
      svg("circle", {cx: x, cy: y, r: 3.5}, svg("title", {}, equation)) :
      svg("g", {class: isInput         ? "input" :
                    observed.has(name) ? "observed" :
                                         ""},
          name !== "∅" && svg("rect", {x: x - width / 2, y: y - height / 2, width, height, rx: 5}),
          label(x, y + 4, "middle", name));
  return drawing(right - left, bottom - top, {class: "network", role: "img"},
                 svg("g", {transform: `translate(${- left} ${- top})`},
                     links.map(({hub, node, head}) => arrow(nodes[hub], nodes[node], head)),
                     nodes.map(shape)));
}

const sumText = terms =>
    terms.filter(([weight]) => weight)
        .map(([weight, text], i) => `${
                 weight < 0 ?
                     (i ? " − " : "−") :
                     i ?
                     " + " :
                     ""}${Math.abs(weight) === 1 ? "" : `${format(Math.abs(weight), 6)} `}${text}`)
        .join("");

function equations(run) {
  const {species, reactions, conservation_laws: laws} = run.network,
                                                isSmall = reactions.length <= 8;
  const hasSpace = run.experiments.some(experiment => experiment.dimensions > 0),
        d = hasSpace ? "∂" : "d";
  const terms = new Map(species.map(name => [name, new Map()]));
  reactions.forEach(
      ({reactants, products}, r) => [[reactants, -1], [products, 1]].forEach(
          ([names, sign]) => names.forEach(
              name => terms.get(name)?.set(r, (terms.get(name).get(r) ?? 0) + sign))));
  const equation = name => `${d}[${name}]/${d}t = ` +
      (sumText([
                 [+hasSpace, `D[${name}] ∇²[${name}]`],
                 ...[...terms.get(name)].map(([r, weight]) => [weight, `r${r + 1}`])
                           ]) ||
       "0");
  return [
    reactions.length > 0 &&
        folded("Reactions and their rates", isSmall,
               table(["Reaction", "Rate"],
                     reactions.map(
                         (one, r) => [one.equation, html("code", {}, `r${r + 1} = ${one.rate}`)]))),
    folded("Equations", isSmall, html("pre", {}, species.map(equation).join("\n"))),
    laws.length > 0 &&
        folded("Totals that the reactions conserve", isSmall,
               html("pre", {},
                    laws.map(law => sumText(Object.entries(law).map(
                                 ([name, weight]) => [weight, `[${name}]`])))
                        .join("\n")))
  ];
}

function networkSection() {
  if (result.rivals)
    return row(result.rivals.filter(Boolean).map(
        run => html(
            "figure", {style: "min-width:300px"}, html("figcaption", {}, rivalName(run.model)),
            networkDrawing(run),
            html("pre", {},
                 reactionsOf(run.network).map(one => one.equation).join("\n") || "No reactions"))));
  if (!result.network) return null;
  const graph = networkDrawing(result), has = kind => graph?.querySelector(kind);
  return [
    graph,
    note(
        has("circle") && "Dots are reactions: large arrowheads point forward, and small ones back.",
        has(".observed") && "Observed species are green.", has(".input") && "Inputs are yellow."),
    equations(result), note(result.guarantee)
  ];
}
