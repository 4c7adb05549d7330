// The replay: geofence, obstacles, targets, tracks, links and robots at the viewer's time.

const TRAIL = 8; // s of track behind each robot
const BEHIND = 0.5; // opacity of what an obstacle hides

class Scene {
  constructor(canvas) {
    this.canvas = canvas;
    this.camera = new Camera(canvas, flight.bounds);
    this.solids = new Solids();
    this.moving = false; // while the camera moves, obstacles are drawn coarsely
    this.spots = []; // where each robot was last drawn
  }

  draw() {
    const { camera, solids } = this;
    const [context, frame] = [freshContext(this.canvas), indexAt(flight.times, viewer.time)];
    const positions = positionsAt(viewer.time);
    const following = element("follow").checked;
    if (following) this.centreOn(viewer.chosen === null ? positions : [positions[viewer.chosen]]);
    const density = this.moving || following ? 1 : 2;
    solids.update(camera, ...this.obstacles(), Number(element("cut").value), density);
    this.spots = positions.map((position) => camera.project(position));

    this.drawGeofence(context);
    context.drawImage(solids.canvas, 0, 0, solids.canvas.width / density, solids.canvas.height / density);
    this.drawTargets(context);
    this.drawTracks(context, frame, positions);
    if (element("show-links").checked) this.drawLinks(context, frame);
    this.drawRobots(context, frame, positions);
    this.drawAxes(context);
  }

  /** Boxes, and how many of them to draw: what the team has found so far, or the true map. */
  obstacles() {
    const { found, maps } = flight;
    if (found && !element("show-truth").checked) {
      const begun = viewer.time >= found.times[0];
      return [found.boxes, begun ? found.counts[indexAt(found.times, viewer.time)] : 0];
    }
    const { boxes } = maps.findLast((m, k) => k === 0 || m.time <= viewer.time);
    return [boxes, boxes.length / 6];
  }

  centreOn(positions) {
    const known = positions.filter((position) => Number.isFinite(position[0]));
    if (!known.length) return;
    this.camera.centre = [0, 1, 2].map((k) => known.reduce((sum, p) => sum + p[k], 0) / known.length);
  }

  line(context, points, ...style) {
    strokeThrough(context, points.map((point) => this.camera.project(point)), ...style);
  }

  drawGeofence(context) {
    const [low, high] = flight.bounds;
    const step = roundStep(Math.max(high[0] - low[0], high[1] - low[1]), 20);
    for (const x of multiples(low[0], high[0], step)) {
      this.line(context, [[x, low[1], low[2]], [x, high[1], low[2]]], "#e8ebef", 1);
    }
    for (const y of multiples(low[1], high[1], step)) {
      this.line(context, [[low[0], y, low[2]], [high[0], y, low[2]]], "#e8ebef", 1);
    }
    const corners = cornersOf(flight.bounds);
    corners.forEach((corner, bits) => {
      for (const bit of [1, 2, 4]) {
        if (!(bits & bit)) this.line(context, [corner, corners[bits | bit]], "#c3cad3", 1);
      }
    });
  }

  /** A ring of the target radius while a robot heads for a target; a small mark otherwise. */
  drawTargets(context) {
    for (const target of flight.targets) {
      const over = target.end !== null && viewer.time >= target.end;
      if (viewer.time < target.known || (over && !target.visited)) continue;
      const active = !over && target.start !== null && viewer.time >= target.start;
      const [x, y] = this.camera.project(target.position);
      const colour = flight.robots[target.robot]?.colour ?? "#5f6b78";
      const alpha = isMuted(target.robot) ? 0.25 : 1;
      Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.2 });
      if (active) {
        context.beginPath();
        context.arc(x, y, flight.targetRadius * this.camera.scale, 0, 2 * Math.PI);
        context.globalAlpha = 0.1 * alpha;
        context.fill();
        context.globalAlpha = 0.8 * alpha;
        context.stroke();
      }
      const tick = [[x - 4, y], [x - 1, y + 3], [x + 5, y - 4]];
      const diamond = [[x - 4, y], [x, y + 4], [x + 4, y], [x, y - 4], [x - 4, y]];
      strokeThrough(context, over ? tick : diamond, colour, over ? 2 : 1.2, alpha);
    }
  }

  drawTracks(context, frame, positions) {
    flight.robots.forEach(({ colour }, robot) => {
      const whole = element("show-tracks").checked || robot === viewer.chosen;
      const first = whole ? 0 : indexAt(flight.times, viewer.time - TRAIL);
      const last = whole ? flight.times.length - 1 : frame;
      const track = [];
      for (let k = first; k <= last; k++) track.push(positionIn(k, robot));
      if (!whole) track.push(positions[robot]);
      const alpha = robot === viewer.chosen ? 0.9 : teamSize > 12 || isMuted(robot) ? 0.25 : 0.5;
      this.line(context, track, colour, 1.2, alpha);
    });
  }

  drawLinks(context, frame) {
    const { counts, ends, shades } = flight.links;
    const parentOf = (robot) => flight.parents[frame * teamSize + robot];
    const first = counts.subarray(0, frame).reduce((sum, count) => sum + count, 0);
    for (let k = first; k < first + counts[frame]; k++) {
      const [i, j] = [ends[2 * k], ends[2 * k + 1]];
      const isProtected = parentOf(i) === j || parentOf(j) === i;
      strokeThrough(context, [this.spots[i], this.spots[j]], flight.linkColours[shades[k]],
        isProtected ? 2.6 : 1, isProtected ? 0.95 : teamSize > 12 ? 0.4 : 0.7);
    }
  }

  drawRobots(context, frame, positions) {
    const radius = clamp(0.2 * flight.separation * this.camera.scale, 4.5, 11);
    const farFirst = [...this.spots.keys()].filter((robot) => Number.isFinite(this.spots[robot][0]))
      .sort((a, b) => this.spots[a][2] - this.spots[b][2]);
    for (const robot of farFirst) {
      const [x, y] = this.spots[robot];
      const foot = [positions[robot][0], positions[robot][1], flight.bounds[0][2]];
      if (teamSize <= 12 || robot === viewer.chosen) {
        this.line(context, [positions[robot], foot], "#1c232b", 1, 0.16);
      }
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.globalAlpha = this.solids.hides(this.spots[robot]) ? BEHIND : 1;
      context.fillStyle = roleIn(frame, robot).colour;
      context.fill();
      context.globalAlpha = 1;
      context.strokeStyle = robot === viewer.chosen ? "#1c232b" : "#fff";
      context.lineWidth = robot === viewer.chosen ? 2.5 : 1.2;
      context.stroke();
    }
    Object.assign(context, { globalAlpha: 1, fillStyle: "#1c232b", strokeStyle: "#fffc", lineWidth: 3 });
    for (const robot of farFirst) {
      if (!element("show-names").checked && robot !== viewer.chosen) continue;
      const label = [flight.robots[robot].name, this.spots[robot][0] + radius + 3, this.spots[robot][1] - 5];
      context.strokeText(...label);
      context.fillText(...label);
    }
  }

  /** The directions of x, y and z, and a scale bar. */
  drawAxes(context) {
    const { right, up, scale, width, height } = this.camera;
    context.fillStyle = "#5f6b78";
    [..."xyz"].forEach((name, axis) => {
      const tip = (length) => [44 + length * right[axis], height - 40 - length * up[axis]];
      strokeThrough(context, [tip(0), tip(24)], "#5f6b78", 1.2);
      if (Math.hypot(right[axis], up[axis]) > 0.3) context.fillText(name, tip(33)[0] - 3, tip(33)[1] + 3);
    });
    const metres = Number(roundStep(60 / scale, 1).toPrecision(3));
    const [start, end, y] = [width - 20 - metres * scale, width - 20, height - 18];
    strokeThrough(context, [[start, y - 4], [start, y], [end, y], [end, y - 4]], "#5f6b78", 1.2);
    context.fillText(`${metres} m`, start + 6, y - 5);
  }

  /** The robot drawn at a pixel, or null. */
  robotAt(x, y) {
    const robot = this.spots.findIndex((spot) => Math.hypot(spot[0] - x, spot[1] - y) < 12);
    return robot < 0 ? null : robot;
  }
}

const isMuted = (robot) => viewer.chosen !== null && robot !== viewer.chosen;
