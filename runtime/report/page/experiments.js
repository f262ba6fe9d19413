// A few experiments are drawn one below the other. Of many, every section shows the one chosen.

const allExperiments = (result.rivals?.find(Boolean) ?? result).experiments ?? [];
const showsOneExperiment =
    allExperiments.length > 12 || allExperiments.filter(one => one.dimensions > 0).length > 4;

const choice = {
  index: Math.max(0, allExperiments.findIndex(one => !one.undrawn)),
  listeners: [],
  set(index) {
    this.index = index;
    this.listeners.forEach(listener => listener());
  },
};

const outlierNames = new Set(Object.values(result.population ?? {})
                                 .flatMap(one => one.cells ?? [])
                                 .filter(cell => cell.outlier)
                                 .map(cell => cell.name));

function chooser() {
  const {length} = allExperiments, move = by => choice.set((choice.index + by + length) % length);
  const option = ({name, undrawn}) => html("option", {}, [
    name, outlierNames.has(name) && "outlier", undrawn && "no images"
  ].filter(Boolean).join(" · "));
  const menu =
      html("select", {change: () => choice.set(menu.selectedIndex)}, allExperiments.map(option));
  const follow = () => menu.selectedIndex = choice.index;
  choice.listeners.push(follow);
  follow();
  return html("div", {class: "controls"}, html("label", {}, `One of ${length} experiments`, menu),
              html("button", {click: () => move(-1)}, "Previous"),
              html("button", {click: () => move(1)}, "Next"));
}

// Goes to an experiment's data.
function visit(name) {
  const index = allExperiments.findIndex(one => one.name === name);
  if (index < 0) return;
  choice.set(index);
  const headings = [...document.querySelectorAll("#observations h3")];
  const target = showsOneExperiment ? document.getElementById("observations") :
                                      headings.find(one => one.textContent.startsWith(`${name}.`));
  target?.scrollIntoView();
}

const nodesOf = content => [content].flat(Infinity).filter(Boolean);

function eachExperiment(draw) {
  if (!showsOneExperiment) return allExperiments.map(draw);
  const content = () => nodesOf(draw(allExperiments[choice.index]));
  const node = html("div", {}, content());
  if (!node.hasChildNodes() && !allExperiments.some(one => nodesOf(draw(one)).length > 0))
    return null;
  choice.listeners.push(() => node.replaceChildren(...content()));
  return [chooser(), node];
}

// The same, under each experiment's name.
const perExperiment = draw => eachExperiment(experiment => {
  const nodes = nodesOf(draw(experiment));
  if (showsOneExperiment) return nodes.length > 0 ? nodes : undrawnNote(experiment);
  return nodes.length > 0 && [experiment.name && heading(experiment.name), nodes];
});

const undrawnNote = experiment => experiment.undrawn &&
    note(`This page has room for the images of only ${
        allExperiments.filter(one => !one.undrawn).length} of ${
        allExperiments.length} experiments. The TIFF files hold everything.`);
