// Obstacles, drawn through a depth buffer of our own: WebGL is often missing on a lab's ground
// station, and sorting cannot order a long wall against small boxes.

const FACE_LIGHT = [0.8, 0.9, 1.05]; // of faces that look along x, y and z
const SOLID_TINTS = [[222, 226, 231], [176, 190, 208]]; // at the floor, and at the roof
const SEEN_TINTS = Array(2).fill(
  [1, 3, 5].map((k) => parseInt(flight.found?.colour.slice(k, k + 2), 16) / FACE_LIGHT[2]));
const OUTLINED_UP_TO = 600; // boxes

class Solids {
  constructor() {
    this.canvas = document.createElement("canvas");
  }

  /** Draw `count` boxes (six numbers each) up to the height `cut`, unless they are drawn already. */
  update(camera, boxes, count, cut, density) {
    const { yaw, pitch, scale, centre, width, height } = camera;
    const key = [yaw, pitch, scale, centre, width, height, count, cut, density].join();
    if (key === this.key && boxes === this.boxes) return;
    Object.assign(this, { key, boxes, density });
    this.clear(Math.ceil(width * density), Math.ceil(height * density));

    // One metre along each axis, as pixels right, pixels down and depth.
    const origin = camera.project([0, 0, 0]).map((x, k) => (k < 2 ? x * density : x));
    const steps = [0, 1, 2].map((axis) => [
      scale * density * camera.right[axis], -scale * density * camera.up[axis], camera.toViewer[axis],
    ]);
    const [floor, span] = [camera.bounds[0][2], camera.bounds[1][2] - camera.bounds[0][2]];
    const isFound = boxes === flight.found?.boxes;
    const outline = !isFound && count <= OUTLINED_UP_TO ? 0.7 * density : 0;
    const [size, corner] = [[0, 0, 0], [0, 0, 0]];
    for (let b = 0; b < 6 * count; b += 6) {
      if (boxes[b + 2] >= cut) continue;
      for (let axis = 0; axis < 3; axis++) size[axis] = boxes[b + 3 + axis] - boxes[b + axis];
      const tints = isFound && size[2] === 0 ? SEEN_TINTS : SOLID_TINTS;
      size[2] = Math.min(size[2], cut - boxes[b + 2]);
      for (let axis = 0; axis < 3; axis++) {
        const [first, second] = axis === 2 ? [0, 1] : [1 - axis, 2];
        const lift = camera.toViewer[axis] > 0 ? size[axis] : 0;
        for (let k = 0; k < 3; k++) {
          corner[k] = origin[k] + lift * steps[axis][k] +
            boxes[b] * steps[0][k] + boxes[b + 1] * steps[1][k] + boxes[b + 2] * steps[2][k];
        }
        const level = (boxes[b + 2] + (axis === 2 ? size[2] : 0) - floor) / span;
        const rise = axis === 2 ? 0 : size[2] / span;
        this.fill(corner, steps[first], size[first], steps[second], size[second],
          FACE_LIGHT[axis], level, rise, outline, tints);
      }
    }
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
  }

  clear(width, height) {
    if (this.image?.width !== width || this.image.height !== height) {
      Object.assign(this.canvas, { width, height });
      this.image = new ImageData(width, height);
      this.depth = new Float32Array(width * height);
    }
    this.image.data.fill(0);
    this.depth.fill(-Infinity);
  }

  /** Fill the face corner + u · a · first + v · b · second, for u and v from 0 to 1. */
  fill(corner, first, a, second, b, light, level, rise, outline, [bottomTint, topTint]) {
    const { width, height, data } = this.image;
    const ux = a * first[0], uy = a * first[1], vx = b * second[0], vy = b * second[1];
    const area = ux * vy - uy * vx;
    if (Math.abs(area) < 1e-6) return;
    const uEdge = outline * Math.hypot(vx, vy) / Math.abs(area);
    const vEdge = outline * Math.hypot(ux, uy) / Math.abs(area);
    const left = Math.max(0, Math.floor(corner[0] + Math.min(ux, 0) + Math.min(vx, 0)));
    const right = Math.min(width, corner[0] + Math.max(ux, 0) + Math.max(vx, 0));
    const top = Math.max(0, Math.floor(corner[1] + Math.min(uy, 0) + Math.min(vy, 0)));
    const bottom = Math.min(height, corner[1] + Math.max(uy, 0) + Math.max(vy, 0));
    for (let y = top; y < bottom; y++) {
      // A slanted wall covers little of its bounding box: visit only where v is from 0 to 1.
      const dy = y + 0.5 - corner[1];
      let from = left, to = right;
      if (Math.abs(uy) > 1e-6) {
        const start = corner[0] + dy * ux / uy, end = start - area / uy;
        from = Math.max(from, Math.floor(Math.min(start, end)));
        to = Math.min(to, Math.max(start, end));
      }
      for (let x = from; x < to; x++) {
        const dx = x + 0.5 - corner[0];
        const u = (dx * vy - dy * vx) / area, v = (dy * ux - dx * uy) / area;
        if (u < 0 || u > 1 || v < 0 || v > 1) continue;
        const pixel = y * width + x, depth = corner[2] + u * a * first[2] + v * b * second[2];
        if (depth <= this.depth[pixel]) continue;
        this.depth[pixel] = depth;
        const onEdge = u < uEdge || u > 1 - uEdge || v < vEdge || v > 1 - vEdge;
        const shade = onEdge ? 0.68 : light, share = clamp(level + v * rise, 0, 1);
        for (let k = 0; k < 3; k++) {
          data[4 * pixel + k] = shade * (bottomTint[k] + share * (topTint[k] - bottomTint[k]));
        }
        data[4 * pixel + 3] = 255;
      }
    }
  }

  /** Whether an obstacle stands between the viewer and a projected point. */
  hides([x, y, depth]) {
    const [column, row] = [Math.floor(x * this.density), Math.floor(y * this.density)];
    const inside = column >= 0 && column < this.image.width && row >= 0 && row < this.image.height;
    return inside && this.depth[row * this.image.width + column] > depth;
  }
}
