const element = (id) => document.getElementById(id);
const { title, coding, width, height, cell, totals, picture, planes } = JSON.parse(element("data").textContent);
const columns = Math.ceil(width / cell);
const rows = Math.ceil(height / cell);

// Dark to bright, so that it reads without colour too.
const RAMP = [[10, 10, 60], [110, 30, 130], [220, 70, 80], [250, 160, 40], [255, 250, 170]];
const OPACITY = 170;
const MAX_CANVAS_SIDE = 4096;
// The few costliest cells would leave all others dark.
const TOP_QUANTILE = 0.995;

async function unpack(maps) {
  for (const [name, text] of Object.entries(maps)) {
    const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    maps[name] = new Float32Array(await new Response(stream).arrayBuffer());
  }
}

function number(value, digits) {
  return value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

function fill(table, lines) {
  table.replaceChildren();
  for (const line of lines) {
    const row = table.insertRow();
    for (const text of line) row.insertCell().textContent = text;
  }
}

function chosenPlanes() {
  const index = element("plane").selectedIndex;
  return index ? [planes[index - 1]] : planes;
}

// With all planes chosen, the first one's blocks stand for them.
function chosenBlocks() {
  return [...chosenPlanes(), ...planes].find((plane) => plane.blocks.width).blocks;
}

function bitsPerPixel() {
  const values = new Float32Array(rows * columns);
  for (const bits of chosenPlanes().flatMap((plane) => Object.values(plane.bits))) {
    bits.forEach((value, at) => (values[at] += value));
  }
  const side = (index, length) => Math.min(cell, length - index * cell);
  return values.map((bits, at) => bits / side(at % columns, width) / side(Math.floor(at / columns), height));
}

function paint(values, least, most, across, opacity) {
  const image = new ImageData(across, values.length / across);
  values.forEach((value, at) => {
    const position = Math.min(Math.max((value - least) / (most - least) || 0, 0), 1) * (RAMP.length - 1);
    const stop = Math.min(Math.floor(position), RAMP.length - 2);
    const colour = RAMP[stop].map((from, channel) => from + (RAMP[stop + 1][channel] - from) * (position - stop));
    image.data.set([...colour, opacity], 4 * at);
  });
  return image;
}

function drawMap(context, values, isRate) {
  const sorted = values.toSorted();
  const least = isRate ? 0 : sorted[0];
  const most = (isRate && sorted[Math.floor(TOP_QUANTILE * sorted.length)]) || sorted.at(-1);
  const map = new OffscreenCanvas(columns, rows);
  map.getContext("2d").putImageData(paint(values, least, most, columns, OPACITY), 0, 0);
  context.imageSmoothingEnabled = false;
  context.drawImage(map, 0, 0, columns * cell, rows * cell);
  element("least").textContent = number(least, 2);
  element("most").textContent = number(most, 2) + (isRate ? " bits a pixel" : "");
}

function drawPartition(context, scale) {
  const { top, left } = chosenBlocks();
  const differ = (at, other) => top[at] !== top[other] || left[at] !== left[other];
  context.fillStyle = "#fff9";
  for (let at = 0; at < rows * columns; at++) {
    const x = (at % columns) * cell;
    const y = Math.floor(at / columns) * cell;
    if (x && differ(at, at - 1)) context.fillRect(x, y, 1 / scale, cell);
    if (y && differ(at, at - columns)) context.fillRect(x, y, cell, 1 / scale);
  }
}

function draw() {
  const room = element("stage").parentElement;
  const zoom = Number(element("zoom").value) || Math.min(room.offsetWidth / width, (innerHeight - room.offsetTop - 16) / height);
  Object.assign(element("stage").style, { width: `${Math.floor(width * zoom)}px`, height: `${Math.floor(height * zoom)}px` });
  const scale = Math.min(zoom * devicePixelRatio, MAX_CANVAS_SIDE / Math.max(width, height));
  const canvas = Object.assign(element("overlay"), { width: Math.ceil(width * scale), height: Math.ceil(height * scale) });
  const context = canvas.getContext("2d");
  context.scale(scale, scale);
  const view = element("view").value;
  const values = view === "bits" ? bitsPerPixel() : view === "step" ? chosenBlocks().step : undefined;
  element("legend").hidden = !values;
  if (values) drawMap(context, values, view === "bits");
  if (element("partition").checked) drawPartition(context, scale);
}

// A DCT block as a whole; otherwise one cell, since a lossless tile is too large to say much.
function areaAt(column, row) {
  const blocks = chosenBlocks();
  const at = row * columns + column;
  if (blocks.step && Math.min(blocks.width[at], blocks.height[at]) >= cell) {
    return { name: "Block", x: blocks.left[at], y: blocks.top[at], across: blocks.width[at], down: blocks.height[at] };
  }
  return { name: "Cell", x: column * cell, y: row * cell, across: cell, down: cell };
}

function sumOver(bits, { x, y, across, down }) {
  let sum = 0;
  for (let row = Math.round(y / cell); row < Math.min(Math.round((y + down) / cell), rows); row++) {
    for (let column = Math.round(x / cell); column < Math.min(Math.round((x + across) / cell), columns); column++) {
      sum += bits[row * columns + column];
    }
  }
  return sum;
}

function showFigures(event) {
  const box = element("stage").getBoundingClientRect();
  const index = (share, length, count) => Math.min(Math.max(Math.floor((share * length) / cell), 0), count - 1);
  const column = index((event.clientX - box.left) / box.width, width, columns);
  const row = index((event.clientY - box.top) / box.height, height, rows);
  const area = areaAt(column, row);
  const parts = chosenPlanes().flatMap((plane) =>
    Object.entries(plane.bits).map(([name, bits]) => [`${plane.name}: ${name}`, sumOver(bits, area)]),
  );
  const step = chosenBlocks().step?.[row * columns + column];
  element("place").textContent = `${area.name} of ${area.across}×${area.down} at ${area.x}, ${area.y}`;
  fill(element("figures"), [
    ...(step ? [["step", number(step, 2)]] : []),
    ["bits", number(parts.reduce((sum, [, bits]) => sum + bits, 0), 1)],
    ...parts.map(([name, bits]) => [name, number(bits, 1)]),
  ]);
  element("marker").hidden = false;
  Object.assign(element("marker").style, {
    left: `${(100 * area.x) / width}%`,
    top: `${(100 * area.y) / height}%`,
    width: `${(100 * Math.min(area.across, width - area.x)) / width}%`,
    height: `${(100 * Math.min(area.down, height - area.y)) / height}%`,
  });
}

document.title = element("title").textContent = title;
element("coding").textContent = coding;
const payload = totals.reduce((sum, [, bits]) => sum + bits, 0);
fill(
  element("totals"),
  [...totals, ["total", payload]].map(([name, bits]) => [name, number(bits, 0), `${number((100 * bits) / payload, 1)}%`]),
);
if (picture) element("picture").src = `data:image/png;base64,${picture}`;
await Promise.all(planes.flatMap((plane) => [unpack(plane.bits), unpack(plane.blocks)]));
const hasSteps = planes.some((plane) => plane.blocks.step);
element("view").append(...["bits", ...(hasSteps ? ["step"] : []), "none"].map((name) => new Option(name)));
element("plane").append(...["all", ...planes.map((plane) => plane.name)].map((name) => new Option(name)));
const ramp = element("ramp");
ramp.getContext("2d").putImageData(paint([...Array(ramp.width).keys()], 0, ramp.width - 1, ramp.width, 255), 0, 0);
document.querySelector("nav").addEventListener("change", draw);
addEventListener("resize", draw);
element("stage").addEventListener("pointermove", showFigures);
draw();
document.body.dataset.ready = "yes";
