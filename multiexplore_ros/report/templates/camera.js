// An orthographic camera that orbits a point: equal lengths look equal anywhere in the scene.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cornersOf = ([low, high]) =>
  [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => low.map((x, axis) => (bits >> axis & 1 ? high[axis] : x)));

class Camera {
  constructor(canvas, bounds) {
    Object.assign(this, { canvas, bounds });
  }

  /** Look from a direction at the whole geofence. At yaw 0, x points right. */
  frame(yaw, pitch) {
    const [low, high] = this.bounds;
    this.centre = low.map((x, axis) => (x + high[axis]) / 2);
    this.turnTo(yaw, pitch);
    const offsets = cornersOf(this.bounds).map((c) => c.map((x, axis) => x - this.centre[axis]));
    const reach = (direction) => Math.max(...offsets.map((offset) => dot(offset, direction)));
    this.scale = 0.46 * Math.min(this.width / reach(this.right), this.height / reach(this.up));
    this.fittedScale = this.scale;
  }

  turnTo(yaw, pitch) {
    [this.yaw, this.pitch] = [yaw, clamp(pitch, 0, Math.PI / 2)];
    [this.width, this.height] = [this.canvas.clientWidth || 1, this.canvas.clientHeight || 1];
    const [sy, cy] = [Math.sin(yaw), Math.cos(yaw)];
    const [sp, cp] = [Math.sin(this.pitch), Math.cos(this.pitch)];
    this.right = [cy, sy, 0];
    this.up = [-sy * sp, cy * sp, cp];
    this.toViewer = [sy * cp, -cy * cp, sp];
  }

  /** Slide the scene by so many pixels. */
  pan(dx, dy) {
    this.centre = this.centre.map((x, axis) =>
      x + (dy * this.up[axis] - dx * this.right[axis]) / this.scale);
  }

  /** Zoom about a pixel. */
  zoom(factor, x, y) {
    const [dx, dy] = [x - this.width / 2, y - this.height / 2];
    this.pan(-dx, -dy);
    this.scale = clamp(this.scale * factor, this.fittedScale / 4, this.fittedScale * 100);
    this.pan(dx, dy);
  }

  /** Pixels right, pixels down, and metres toward the viewer. */
  project(point) {
    const offset = point.map((x, axis) => x - this.centre[axis]);
    return [
      this.width / 2 + this.scale * dot(offset, this.right),
      this.height / 2 - this.scale * dot(offset, this.up),
      dot(offset, this.toViewer),
    ];
  }
}
