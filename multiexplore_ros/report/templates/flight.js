// The flight's data, and what the viewer has chosen to see of it.

const element = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The inverse of page.pack. */
function unpack({ low, step, codes }) {
  const bytes = atob(codes);
  const values = new Float64Array(bytes.length / 2);
  for (let k = 0; k < values.length; k++) {
    const code = bytes.charCodeAt(2 * k) | (bytes.charCodeAt(2 * k + 1) << 8);
    values[k] = code === 0xffff ? NaN : low + step * code;
  }
  return values;
}

const flight = JSON.parse(element("data").textContent, (_, value) =>
  value?.codes === undefined ? value : unpack(value));
const teamSize = flight.robots.length;
const [firstTime, lastTime] = [flight.times[0], flight.times.at(-1)];
const viewer = { time: clamp(0, firstTime, lastTime), chosen: null };

/** The index of the last of `times` that is not after `time`. */
function indexAt(times, time) {
  let [low, high] = [0, times.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (times[middle] <= time) low = middle;
    else high = middle - 1;
  }
  return low;
}

const positionIn = (frame, robot) => flight.positions.map((axis) => axis[frame * teamSize + robot]);
const roleIn = (frame, robot) => flight.roles[flight.roleCodes[frame * teamSize + robot]];

/** Every robot's position at a time, between frames. NaN where it is unknown. */
function positionsAt(time) {
  const frame = indexAt(flight.times, time);
  const next = Math.min(frame + 1, flight.times.length - 1);
  const share = (time - flight.times[frame]) / (flight.times[next] - flight.times[frame] || 1);
  return flight.robots.map((_, robot) => {
    const [from, to] = [positionIn(frame, robot), positionIn(next, robot)];
    return from.map((value, axis) => value + (share * (to[axis] - value) || 0));
  });
}

/** A canvas's context, cleared and scaled so that it is drawn on in CSS pixels. */
function freshContext(canvas) {
  const size = [canvas.clientWidth, canvas.clientHeight].map((x) => Math.round(x * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const context = canvas.getContext("2d");
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  Object.assign(context, {
    font: "11px system-ui, sans-serif", lineJoin: "round", lineCap: "round", globalAlpha: 1,
  });
  return context;
}

/** Stroke a line through points [x, y]; it breaks where one is unknown. */
function strokeThrough(context, points, colour, width, alpha = 1) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
  context.beginPath();
  let joined = false;
  for (const [x, y] of points) {
    const known = Number.isFinite(x + y);
    if (known && !joined) context.moveTo(x, y);
    if (known) context.lineTo(x, y);
    joined = known;
  }
  context.stroke();
  context.globalAlpha = 1;
}

/** A step of 1, 2 or 5 times a power of ten that cuts `span` into at most `count` parts. */
function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return power * [1, 2, 5, 10].find((factor) => span / (power * factor) <= count + 1e-9);
}

/** The multiples of `step` from `low` to `high`. */
function multiples(low, high, step) {
  const found = [];
  for (let k = Math.ceil(low / step - 1e-9); k * step <= high + 1e-9 * step; k++) {
    found.push(Number((k * step).toPrecision(10)));
  }
  return found;
}
