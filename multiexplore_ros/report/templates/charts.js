// Plots against time. Each is drawn once; only its cursor and its read-out follow the slider.

const PAD = { left: 46, right: 8, top: 6, bottom: 20 };
const ROLE_ROW = 15; // px

/** The ticks of an axis that spans two values, and how far up it a value lies. */
function linearAxis(least, most, whole) {
  const step = Math.max(roundStep(most - least, 5), whole ? 1 : 0);
  const [low, high] = [step * Math.floor(least / step), step * Math.ceil(most / step - 1e-6)];
  return { ticks: multiples(low, high, step), share: (value) => (value - low) / (high - low) };
}

function logarithmicAxis(least, most) {
  const [low, high] = [Math.floor(Math.log10(least)), Math.log10(most)];
  return {
    ticks: multiples(low, high, 1).map((power) => Number(`1e${power}`)),
    share: (value) => (Math.log10(value) - low) / (high - low),
  };
}

class Chart {
  constructor(figure) {
    this.spec = flight.charts[figure.dataset.chart];
    [this.canvas, this.cursor, this.readout] =
      ["canvas", ".plot i", "output"].map((selector) => figure.querySelector(selector));
    this.left = this.spec.kind === "roles" ? 84 : PAD.left;
  }

  xOf(time) {
    const width = this.canvas.clientWidth - this.left - PAD.right;
    return this.left + width * (time - firstTime) / (lastTime - firstTime || 1);
  }

  timeAt(x) {
    return firstTime + (lastTime - firstTime) * (x - this.left) / (this.xOf(lastTime) - this.left || 1);
  }

  draw() {
    if (this.spec.kind === "roles") this.drawRoles();
    else this.drawLines();
  }

  startDrawing() {
    const context = freshContext(this.canvas);
    const bottom = this.canvas.clientHeight - PAD.bottom;
    Object.assign(context, { fillStyle: "#5f6b78", textAlign: "center", textBaseline: "middle" });
    const step = roundStep(lastTime - firstTime || 1, this.canvas.clientWidth / 65);
    for (const time of multiples(firstTime, lastTime, step)) {
      const x = this.xOf(time);
      strokeThrough(context, [[x, PAD.top], [x, bottom + 3]], "#eef1f4", 1);
      context.fillText(`${time} s`, Math.min(x, this.canvas.clientWidth - 16), bottom + 12);
    }
    context.textAlign = "right";
    return [context, bottom];
  }

  /** One row for each robot that was ever more than a connector in the mission. */
  drawRoles() {
    const rows = this.spec.rows;
    this.canvas.style.height = `${PAD.top + PAD.bottom + ROLE_ROW * Math.max(rows.length, 1)}px`;
    const [context] = this.startDrawing();
    rows.forEach(({ robot, spans }, row) => {
      const y = PAD.top + row * ROLE_ROW;
      context.globalAlpha = isMuted(robot) ? 0.3 : 1;
      context.fillStyle = "#1c232b";
      context.fillText(flight.robots[robot].name, this.left - 6, y + ROLE_ROW / 2, this.left - 8);
      for (const [start, end, code] of spans) {
        const thickness = code === 0 ? 3 : ROLE_ROW - 3;
        context.fillStyle = flight.roles[code].colour;
        context.fillRect(this.xOf(start), y + (ROLE_ROW - thickness) / 2,
          Math.max(this.xOf(end) - this.xOf(start), 1), thickness);
      }
    });
  }

  drawLines() {
    const { series, limit, range, whole, logarithmic } = this.spec;
    const [context, bottom] = this.startDrawing();
    if (!series.length) {
      context.textAlign = "center";
      context.fillText("Nothing to show for this flight", this.xOf((firstTime + lastTime) / 2), bottom / 2);
      return;
    }
    const { ticks, share } = (logarithmic ? logarithmicAxis : linearAxis)(...range, whole);
    const yOf = (value) => bottom - (bottom - PAD.top) * clamp(share(value), 0, 1);
    const across = (value) => [[this.left, yOf(value)], [this.xOf(lastTime), yOf(value)]];
    for (const value of ticks) {
      strokeThrough(context, across(value), "#e4e8ed", 1);
      context.fillText(String(value), this.left - 6, yOf(value));
    }
    if (limit !== null) {
      context.setLineDash([5, 4]);
      strokeThrough(context, across(limit), "#c62f2f", 1.2);
      context.setLineDash([]);
    }
    const prominence = (s) => (s.robot === null ? 1 : s.robot === viewer.chosen ? 2 : 0);
    for (const s of [...series].sort((a, b) => prominence(a) - prominence(b))) {
      const points = Array.from(s.values, (value, k) => [this.xOf(flight.chartTimes[k]), yOf(value)]);
      const alpha = prominence(s) ? 1 : viewer.chosen !== null ? 0.1 : series.length > 12 ? 0.4 : 0.8;
      strokeThrough(context, points, flight.robots[s.robot]?.colour ?? "#1c232b",
        prominence(s) || series.length <= 4 ? 1.5 : 1, alpha);
    }
  }

  /** Move the cursor, and show the chosen robot's value, or the team's, or the robots' range. */
  follow() {
    this.cursor.style.left = `${this.xOf(viewer.time)}px`;
    if (this.spec.kind === "roles") return;
    const { series, unit } = this.spec;
    const k = indexAt(flight.chartTimes, viewer.time);
    const own = series.filter((s) => s.robot === viewer.chosen);
    const team = series.filter((s) => s.robot === null);
    const shown = own.length ? own : team.length || viewer.chosen !== null ? team : series;
    const values = shown.map((s) => s.values[k]).filter(Number.isFinite);
    const ends = new Set([Math.min(...values), Math.max(...values)].map((x) => Number(Number(x.toFixed(4)).toPrecision(3))));
    this.readout.textContent = values.length ? `${[...ends].join(" – ")} ${unit}` : "";
  }
}
