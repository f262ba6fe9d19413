// Reads the result and its excerpts, which content.h and excerpt.h describe.

const result = JSON.parse(document.getElementById("content").textContent);
const pixelBytes = (() => {
  const text = atob(document.getElementById("pixels").textContent),
        bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new DataView(bytes.buffer);
})();

// Names come from users, and may be "constructor".
const lookUp = (object, key) => (object && Object.hasOwn(object, key) ? object[key] : undefined);
const excerptOf = (run, kind, name) => lookUp(run.excerpts, lookUp(run.files?.[kind], name));

// The excerpt, with `values` as [frame][slice][y][x], and plane(frame, slice).
function readStackAt(run, path) {
  const excerpt = lookUp(run.excerpts, path);
  if (!excerpt) return null;
  const {depth, slices, times} = excerpt, area = excerpt.width * excerpt.height;
  const values = new Float32Array(area * slices.length * times.length);
  for (let i = 0, at = excerpt.offset; i < values.length;) {
    const low = pixelBytes.getFloat32(at, true),
          step = (pixelBytes.getFloat32(at + 4, true) - low) / (256 ** depth - 2);
    at += 8;
    for (const end = i + area; i < end; i++, at += depth) {
      const code = depth === 2 ? pixelBytes.getUint16(at, true) : pixelBytes.getUint8(at);
      values[i] = code ? low + (code - 1) * step : NaN;
    }
  }
  const plane = (frame, slice) =>
      values.subarray((frame * slices.length + slice) * area).subarray(0, area);
  return {...excerpt, values, plane};
}

const readStack = (run, kind, name) => readStackAt(run, lookUp(run.files?.[kind], name));

function stackThinning(stack, experiment) {
  const slices = experiment.size[2] ?? 1;
  const parts = [
    stack.times.length < stack.frames && `${stack.times.length} of ${stack.frames} frames`,
    stack.slices.length < slices && `${stack.slices.length} of ${slices} slices`,
    stack.bin > 1 &&
        `means of ${stack.bin}${
            experiment.dimensions > 1 ? ` × ${stack.bin}` : ""} pixels, which hide some noise`,
  ].filter(Boolean);
  return parts.length > 0 &&
      `Downsampled for this page: ${parts.join("; ")}. The TIFF files hold everything.`;
}

// Gives {names, columns, thinning}.
function readTable(excerpt) {
  if (!excerpt) return null;
  const names = [...`,${excerpt.header}`.matchAll(/,(?:"((?:[^"]|"")*)"|([^,]*))/g)].map(
      match => (match[1]?.replaceAll('""', '"') ?? match[2]).replace(/^'(?=[-=+@])/, ""));
  const rows = excerpt.text.split(";").slice(0, -1).map(line => line.split(",").map(Number));
  const thinning = rows.length < excerpt.rows &&
      `Downsampled for this page: ${rows.length} of ${
                       count(excerpt.rows, "row")}. The CSV file holds everything.`;
  return {names, columns: names.map((_, i) => rows.map(cells => cells[i])), thinning};
}

// The images of some kinds that belong to an experiment, as [{name, stack}].
function stacksOf(run, kinds, experiment) {
  const folder = experiment.means?.replace(/[^/]*$/, "") ?? "",
        prefix = experiment.name ? `${experiment.name}.` : "";
  return kinds.flatMap(
      kind => Object.entries(run.files?.[kind] ?? {})
                  .filter(([, path]) => path.startsWith(folder))
                  .map(([name]) => ({
                         name: name.startsWith(prefix) ? name.slice(prefix.length) : name,
                         stack: readStack(run, kind, name)
                       }))
                  .filter(item => item.stack));
}
