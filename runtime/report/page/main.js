// Puts the page together, the verdict first.

function domainText({dimensions, size, cells}) {
  return dimensions ? `${size.join(" × ")} pixels, ${cells.toLocaleString("en")} in the domain` :
                      "well mixed";
}

// Gives a kind of box, and sentences.
function judgement() {
  const {check, verdict = [], experiments = []} = result;
  if (result.status === "failed" && !check) return ["bad", ["The run failed.", result.error]];
  if (result.status === "interrupted")
    return ["unsure", ["Interrupted: this is the best result so far.", ...verdict]];
  if (result.ranking)
    return [result.decisive ? GRADES[result.ranking[0].grade]?.[0] : "unsure", verdict];
  if (result.status === "budget") return ["unsure", verdict];
  if (verdict.length > 0) return [GRADES[result.grade]?.[0], verdict];
  if (check)
    return [
      check.passed ? "good" : "bad",
      [
        `The gradient ${check.passed ? "agrees" : "does not agree"} with finite differences.`,
        `The largest relative error is ${format(check.max_relative_error, 2)}, and ${
            format(check.threshold)} is allowed.`
      ]
    ];
  const where = experiments.length === 1 ? ` (${domainText(experiments[0])})` :
      experiments.length ? ` in ${count(experiments.length, "experiment")}` :
                           "";
  return [
    "",
    [
      result.command === "gradient" ?
          "The objective and its gradient at the starting values." :
          `A simulation${result.network ? ` of ${result.network.species.length} species` : ""}${
              where}.`,
      "Nothing was fitted."
    ]
  ];
}

function keyFigures() {
  const {holdout} = result, whole = n => n?.toLocaleString("en"),
        real = (value, digits) => isNumber(value) && format(value, digits);
  const figures = [
    [
      "Change explained", isNumber(result.explained) && percent(Math.max(0, result.explained)),
      "The share of the data's change over time, noise aside, that the model accounts for"
    ],
    ["Residual rms", real(result.rms, 3)], ["Held-out rms", real(holdout?.rms, 3)],
    ["Held-out rms if nothing changed", real(holdout?.baseline_rms, 3)],
    ["Objective J", real(result.objective, 6)],
    ["−log likelihood", isNumber(result.nllh) && whole(+result.nllh.toFixed(1)).replace("-", "−")],
    ["Points", whole(result.points)], ["Evaluations", hasFitted && whole(result.evaluations)],
    ["Solving", isNumber(result.seconds?.solve) && `${format(result.seconds.solve, 2)} s`]
  ];
  return html("dl", {class: "figures"},
              figures.filter(([, value]) => value)
                  .map(([name, value, title]) =>
                           html("div", {title}, html("dt", {}, name), html("dd", {}, value))));
}

const MOST_LISTED = 8; // warnings or inputs, past which they are folded away

function verdictSection() {
  const list = items => html("ul", {class: "warnings"}, items.map(item => html("li", {}, item)));
  const [kind, sentences] = judgement(), warnings = result.warnings ?? [];
  return [
    html("div", {class: `verdict ${kind ?? ""}`},
         sentences.map(sentence => html("p", {}, sentence))),
    warnings.length > 0 && list(warnings.slice(0, MOST_LISTED)),
    warnings.length > MOST_LISTED &&
        folded(count(warnings.length - MOST_LISTED, "more warning"), false,
               list(warnings.slice(MOST_LISTED))),
    keyFigures(), note(...result.omitted),
    note(
        hasFitted && result.settings?.literal &&
        "This fit is literal: it takes every image as exact where it sets a start or serves as a reference.")
  ];
}

function reproduceSection() {
  // A byte that is not UTF-8 is held as \xE9, which a shell reads between $' and '.
  const quote = word => {
    if (/^[\w@%+=:,./-]+$/.test(word)) return word;
    const quoted = `'${word.replaceAll("'", "'\\''")}'`;
    return quoted.replace(/(\\x[89A-F][0-9A-F])+/g, bytes => `'$'${bytes}''`);
  };
  const settings = Object.entries(result.settings ?? {}).map(([key, value]) => `${key} ${value}`);
  return [
    result.command_line && html("pre", {}, result.command_line.map(quote).join(" ")),
    note([`rdrun ${result.version}`, ...settings].join(" · ")),
    result.inputs?.length > 0 &&
        folded(count(result.inputs.length, "input"), result.inputs.length <= MOST_LISTED,
               table(["Input", "SHA-256"],
                     result.inputs.map(input => [input.path, html("code", {}, input.sha256)])))
  ];
}

// A fault in one section leaves the others standing.
function section([id, title, draw]) {
  let nodes;
  try {
    nodes = nodesOf(draw());
  } catch (fault) {
    console.error(fault);
    nodes = [html("p", {class: "warnings fault"},
                  `This part could not be drawn (${fault}). Its numbers are in result.json.`)];
  }
  return nodes.length > 0 &&
      {id, title, node: html("section", {id}, title && html("h2", {}, title), nodes)};
}

const sections = [
  ["verdict", "", verdictSection],
  ["ranking", "Ranking", rankingSection],
  ["check", "Gradient check", checkSection],
  ["population", "Typical values over cells", populationSection],
  ...(hasFitted ? [["parameters", "Parameters", parameterSection]] : []),
  ["observations", result.rivals ? "Data and models" : "Data and model", observationSection],
  ...(result.command === "simulate" ? [["species", "Species", speciesSection]] : []),
  ["measurement", "Misfit, noise and drift", measurementSection],
  ["inferred", "Inferred images", inferredSection],
  ...(hasFitted ? [] : [["parameters", "Parameters", parameterSection]]),
  ["profiles", "Profiles", profileSection],
  ["fields", "Fitted fields", () => imagesOfKind("initial")],
  ["field-gradients", "Gradient by each field", () => imagesOfKind("gradient", {signed: true})],
  ["search", "Convergence", searchSection],
  ...(result.command === "simulate" ? [] : [["species", "Species", speciesSection]]),
  ["network", result.rivals ? "Networks" : "Network", networkSection],
  ["reproduce", "To reproduce this", reproduceSection],
].map(section).filter(Boolean);

const subject =
    result.ranking ? count(result.ranking.length, "model") : baseName(result.model ?? "rdrun");
document.title = `${subject}: rdrun ${result.command}`;
document.body.append(
    html("h1", {}, subject,
         html("small", {},
              [`rdrun ${result.command}`, endingText(result)].filter(Boolean).join(" · "))),
    html("nav", {},
         sections.filter(one => one.title).map(one => html("a", {href: `#${one.id}`}, one.title))),
    ...sections.map(one => one.node));
