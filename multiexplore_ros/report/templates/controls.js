// Connects the slider, the buttons and the pointer to the scene and the charts.

const scene = new Scene(element("scene"));
const charts = [...document.querySelectorAll("[data-chart]")].map((figure) => new Chart(figure));
let playing = null; // while the replay runs: the last animation frame's stamp, and the next's request
let redrawPending = false;

function redraw() {
  redrawPending = false;
  element("slider").value = viewer.time;
  element("time").textContent = `${viewer.time.toFixed(1)} s`;
  element("cut-height").textContent = `${Number(element("cut").value).toFixed(1)} m`;
  element("now").textContent = describeNow();
  scene.draw();
  charts.forEach((chart) => chart.follow());
}

function redrawSoon() {
  if (!redrawPending) requestAnimationFrame(redraw);
  redrawPending = true;
}

function describeNow() {
  const frame = indexAt(flight.times, viewer.time);
  const primes = flight.robots.filter((_, robot) => roleIn(frame, robot).prime).map((r) => r.name);
  const visited = flight.targets.filter((target) => target.visited && target.end <= viewer.time);
  const lines = [`Targets done: ${visited.length}`, `Prime: ${primes.join(", ") || "none"}`];
  if (viewer.chosen !== null) {
    const position = positionsAt(viewer.time)[viewer.chosen];
    const place = Number.isFinite(position[0]) ? position.map((x) => x.toFixed(2)).join(", ") : "unknown";
    lines.push(`${flight.robots[viewer.chosen].name}: ${roleIn(frame, viewer.chosen).label} (${place})`);
  }
  return lines.join("\n");
}

function seek(time) {
  viewer.time = clamp(time, firstTime, lastTime);
  redrawSoon();
}

function togglePlay() {
  element("play").textContent = playing ? "Play" : "Pause";
  if (playing) {
    cancelAnimationFrame(playing.request);
    playing = null;
    return;
  }
  if (viewer.time >= lastTime) viewer.time = firstTime;
  playing = { request: requestAnimationFrame(advance) };
}

function advance(stamp) {
  const elapsed = Math.min((stamp - (playing.stamp ?? stamp)) / 1000, 0.25);
  viewer.time = Math.min(viewer.time + elapsed * element("rate").value, lastTime);
  playing = { stamp, request: requestAnimationFrame(advance) };
  redraw();
  if (viewer.time >= lastTime) togglePlay();
}

/** Single out a robot everywhere on the page, or none if it is singled out already. */
function choose(robot) {
  viewer.chosen = robot === viewer.chosen ? null : robot;
  for (const button of document.querySelectorAll("[data-robot]")) {
    button.setAttribute("aria-pressed", Number(button.dataset.robot) === viewer.chosen);
  }
  const name = flight.robots[viewer.chosen]?.name;
  for (const row of document.querySelectorAll("#events [data-name]")) {
    row.hidden = name !== undefined && row.dataset.name !== "" && row.dataset.name !== name;
  }
  charts.forEach((chart) => chart.draw());
  redrawSoon();
}

function look(yaw, pitch) {
  scene.camera.frame(yaw, pitch);
  redrawSoon();
}

let settling;
function cameraMoved() {
  scene.moving = true;
  clearTimeout(settling);
  settling = setTimeout(() => {
    scene.moving = false;
    redrawSoon();
  }, 200);
  redrawSoon();
}

function connectPointer(canvas, camera) {
  let drag = null;
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    drag = { x: event.clientX, y: event.clientY, length: 0 };
  };
  canvas.onpointermove = (event) => {
    if (!drag) return;
    const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
    drag = { x: event.clientX, y: event.clientY, length: drag.length + Math.hypot(dx, dy) };
    if (event.shiftKey || event.buttons > 1) camera.pan(dx, dy);
    else camera.turnTo(camera.yaw - dx / 200, camera.pitch + dy / 200);
    cameraMoved();
  };
  canvas.onpointerup = (event) => {
    if (drag?.length < 3) choose(scene.robotAt(event.offsetX, event.offsetY));
    drag = null;
  };
  canvas.onpointercancel = () => { drag = null; };
  canvas.oncontextmenu = (event) => event.preventDefault();
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
    camera.zoom(Math.exp(-pixels / 600), event.offsetX, event.offsetY);
    cameraMoved();
  }, { passive: false });
}

function connectControls() {
  const [low, high] = flight.bounds;
  const lengthwise = high[1] - low[1] > high[0] - low[0] ? Math.PI / 2 : 0;
  const slenderness = Math.abs(Math.log((high[1] - low[1]) / (high[0] - low[0])));
  const roofed = flight.cut.initial < flight.cut.highest;
  const oblique = () => look(lengthwise - (slenderness > 1 ? 0.1 : 0.3), roofed ? 1.1 : 0.85);
  Object.assign(element("slider"), { min: firstTime, max: lastTime });
  Object.assign(element("cut"), { min: low[2], max: flight.cut.highest });
  element("cut").value = flight.cut.initial;
  element("show-names").checked = teamSize <= 12;
  element("slider").oninput = (event) => seek(Number(event.target.value));
  element("play").onclick = togglePlay;
  element("cut").oninput = cameraMoved;
  element("view-oblique").onclick = oblique;
  element("view-top").onclick = () => look(lengthwise, Math.PI / 2);
  element("view-side").onclick = () => look(lengthwise, 0);
  for (const box of document.querySelectorAll("[type=checkbox]")) box.onchange = redrawSoon;
  for (const button of document.querySelectorAll("[data-robot]")) {
    button.onclick = () => choose(Number(button.dataset.robot));
  }
  for (const row of document.querySelectorAll("tr[data-time]")) {
    row.onclick = () => {
      seek(Number(row.dataset.time));
      scene.canvas.scrollIntoView({ block: "center" });
    };
  }
  for (const chart of charts) {
    chart.canvas.onpointerdown = chart.canvas.onpointermove = (event) => {
      if (event.buttons === 1) seek(chart.timeAt(event.offsetX));
    };
  }
  connectPointer(scene.canvas, scene.camera);
  oblique();
}

connectControls();
new ResizeObserver(() => {
  charts.forEach((chart) => chart.draw());
  look(scene.camera.yaw, scene.camera.pitch);
}).observe(scene.canvas);
