// The three pictures of the Play page: the chain, a bar for each mode's energy, and the history of
// a few modes' energies.
//
// All lengths are in CSS pixels, and y increases downwards. The sizes were chosen empirically.

const GREY = "#868b94";
const MARGIN = 8; // at the left and the right of each picture
const TITLE_BASELINE = 14; // the y of the text at the top
const TITLE_HEIGHT = 22; // the space above the highest bar or curve
const AXIS_HEIGHT = 20; // the space for labels below the bars and the curves
const AXIS_LABEL_OFFSET = 5; // from the baseline of those labels to the bottom
const MIN_LABEL_SPACING = 24; // between the numbers under the bars
const GRAB_DISTANCE = 16; // the pointer grabs a mass that is closer than this
const MIN_GRAB_SPACING = 8; // masses that are closer together cannot be grabbed singly
const MIN_WIDTH_FOR_HINT = 600; // a narrower picture of the chain has no space for its hint
// The corners of a spring's zigzag, as fractions of its length.
const ZIGZAG_CORNERS = [0.25, 0.35, 0.45, 0.55, 0.65, 0.75];
const VIEW_TITLES = {
  across: "Displacement, drawn upwards",
  along: "Along the chain, magnified",
  stretch: "Stretch at each mass",
};

/** Return `value`, limited to the range from `low` to `high`. */
export function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}

/** A canvas with simple drawing methods, which use CSS pixels and the colours of the theme. */
class Picture {
  /** Wrap a canvas element. */
  constructor(canvas) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d");
  }

  /** Erase the canvas, and read its current size and the theme's colours from the page. */
  clear() {
    const { canvas, context } = this;
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;

    // Give the canvas one pixel for each pixel of the screen, so that the picture is sharp.
    const pixelWidth = Math.round(this.width * devicePixelRatio);
    const pixelHeight = Math.round(this.height * devicePixelRatio);
    if (canvas.width !== pixelWidth || canvas.height !== pixelHeight) {
      canvas.width = pixelWidth;
      canvas.height = pixelHeight;
    }

    const style = getComputedStyle(canvas);
    this.textColor = style.color;
    this.accentColor = style.accentColor;
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, this.width, this.height);
    context.font = `13px ${style.fontFamily}`;
    context.lineJoin = "round";
  }

  /** Draw a line through `points`, each of which is [x, y]. */
  line(points, color, thickness = 1) {
    const { context } = this;
    context.beginPath();
    for (const [x, y] of points) context.lineTo(x, y);
    context.strokeStyle = color;
    context.lineWidth = thickness;
    context.stroke();
  }

  /** Draw a filled rectangle whose top left corner is at (x, y). */
  box(x, y, width, height, color, opacity = 1) {
    const { context } = this;
    context.fillStyle = color;
    context.globalAlpha = opacity;
    context.fillRect(x, y, width, height);
    context.globalAlpha = 1;
  }

  /** Draw a filled circle whose centre is at (x, y). */
  circle(x, y, radius, color) {
    const { context } = this;
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fillStyle = color;
    context.fill();
  }

  /** Write `text` with its baseline at y. `align` is the part of the text that is at x. */
  text(text, x, y, align = "left", color = GREY) {
    const { context } = this;
    context.fillStyle = color;
    context.textAlign = align;
    context.fillText(text, x, y);
  }
}

/** The picture of the masses and springs. It also converts pointer positions back to the chain. */
export class ChainPicture extends Picture {
  /**
   * Draw the chain.
   *
   * @param {object} frame
   * @param {Float64Array} frame.values The displacement or the strain at each mass.
   * @param {number} frame.scale The value that is drawn at the largest size.
   * @param {object} frame.chain The chain, {n, alpha, beta, boundary}.
   * @param {string} frame.view "along" draws the values horizontally; "across" and "stretch" draw
   *     them vertically.
   * @param {boolean} frame.blurred Whether the motion is too fast to follow. The values are then
   *     the amplitudes of the oscillations, and are drawn as a shaded band.
   * @param {number} [frame.selected] The index of the mass to highlight.
   */
  draw({ values, scale, chain, view, blurred, selected }) {
    this.clear();
    const { width, height } = this;
    const { n, boundary } = chain;

    // Store the geometry, which the methods for the pointer also use.
    this.n = n;
    this.spacing = (width - 2 * MARGIN) / (n + 1);
    this.restY = height / 2 + 6; // a little below the middle, to leave space for the title
    this.isAlong = view === "along";
    const maxPixels = this.isAlong ? Math.min(2.5, n / 8) * this.spacing : height / 2 - 18;
    this.pixelsPerUnit = maxPixels / scale;
    const radius = clamp(0.3 * this.spacing, 1.6, 9);

    // In the blurred view along the chain, the masses stay at rest and only the band moves.
    const drawAtRest = blurred && this.isAlong;
    this.points = Array.from(values, (value, i) => this.position(i, drawAtRest ? 0 : value));

    this.line([[MARGIN, this.restY], [width - MARGIN, this.restY]], `${GREY}44`);
    if (blurred) this.drawAmplitudeBand(values);

    // On a ring, the spring from the last mass to the first is drawn as a half at each end.
    let endValue = 0;
    if (boundary === "periodic" && !drawAtRest) endValue = (values[0] + values[n - 1]) / 2;
    const leftEnd = this.position(-1, endValue);
    const rightEnd = this.position(n, endValue);
    if (view === "stretch") this.drawSprings(this.points, 0);
    else if (boundary === "free") this.drawSprings(this.points, radius);
    else this.drawSprings([leftEnd, ...this.points, rightEnd], radius);

    // Draw the walls, and then the masses.
    if (boundary === "fixed") {
      for (const [x] of [leftEnd, rightEnd]) this.box(x - 3, this.restY - 26, 6, 52, GREY);
    }
    this.points.forEach(([x, y], i) => {
      if (i === selected) this.circle(x, y, radius + 3, this.textColor);
      else this.circle(x, y, radius, this.accentColor);
    });

    const title = blurred ? "Shaded: how far each mass moves" : VIEW_TITLES[view];
    this.text(title, MARGIN, TITLE_BASELINE);
    if (width > MIN_WIDTH_FOR_HINT) {
      this.text("Drag a mass, or draw a shape", width - MARGIN, TITLE_BASELINE, "right");
    }
  }

  /** Return the [x, y] at which mass `i` is drawn if it has `value`. The ends are i = -1 and n. */
  position(i, value) {
    const restX = MARGIN + (i + 1) * this.spacing;
    if (this.isAlong) return [restX + value * this.pixelsPerUnit, this.restY];
    return [restX, this.restY - value * this.pixelsPerUnit];
  }

  /** Shade the range over which each mass oscillates, given the amplitude of each. */
  drawAmplitudeBand(amplitudes) {
    const { restY, spacing, accentColor } = this;
    amplitudes.forEach((amplitude, i) => {
      const [x] = this.position(i, 0);
      const pixels = amplitude * this.pixelsPerUnit;
      if (this.isAlong) this.box(x - pixels - 1, restY - 14, 2 * pixels + 2, 28, accentColor, 0.12);
      else this.box(x - spacing / 2, restY - pixels, spacing, 2 * pixels, accentColor, 0.16);
    });
  }

  /**
   * Draw a spring from each of `points`, which are [x, y], to the next.
   *
   * The width of a spring's zigzag follows `massRadius`. Between small masses it is straight.
   */
  drawSprings(points, massRadius) {
    const corners = massRadius > 3 ? ZIGZAG_CORNERS : [];
    const path = [];
    points.forEach(([x, y], i) => {
      const [nextX, nextY] = points[i + 1] ?? [x, y];
      const dx = nextX - x;
      const dy = nextY - y;
      // The corners lie alternately on either side of the spring, along its normal (dy, -dx).
      const relativeWidth = 0.55 * massRadius / (Math.hypot(dx, dy) || 1);
      path.push([x, y]);
      corners.forEach((fraction, corner) => {
        const offset = (-1) ** corner * relativeWidth;
        path.push([x + fraction * dx + offset * dy, y + fraction * dy - offset * dx]);
      });
    });
    this.line(path, GREY, 1.2);
  }

  /** Return the index of the mass whose position at rest is closest to `x`. */
  siteAt(x) {
    return clamp(Math.round((x - MARGIN) / this.spacing) - 1, 0, this.n - 1);
  }

  /**
   * Return the index of the mass that a pointer at (x, y) grabs, or -1 if it draws a shape instead.
   *
   * In the view along the chain no shape can be drawn, so the nearest mass is always grabbed.
   */
  massAt(x, y) {
    const distances = this.points.map(([massX, massY]) => Math.hypot(massX - x, massY - y));
    const shortest = Math.min(...distances);
    const isOnMass = shortest < GRAB_DISTANCE && this.spacing > MIN_GRAB_SPACING;
    return this.isAlong || isOnMass ? distances.indexOf(shortest) : -1;
  }

  /** Return the displacement that would put mass `i` at the pointer's position (x, y). */
  valueAt(i, x, y) {
    const [restX, restY] = this.position(i, 0);
    const pixels = this.isAlong ? x - restX : restY - y;
    return pixels / this.pixelsPerUnit;
  }
}

/** The bar chart of the modes' energies. It also converts pointer positions back to energies. */
export class BarsPicture extends Picture {
  /**
   * Draw a bar for each mode.
   *
   * @param {object} frame
   * @param {number[]} frame.energies The energy of each mode.
   * @param {number} frame.scale The energy of a bar of full height.
   * @param {string[]} frame.colors The colours of the modes, which repeat.
   * @param {number} [frame.selected] The index of the bar to highlight.
   */
  draw({ energies, scale, colors, selected }) {
    this.clear();

    // Store the geometry, which the methods for the pointer also use.
    this.count = energies.length;
    this.slot = (this.width - 2 * MARGIN) / this.count; // the width of a bar with its gaps
    this.baseY = this.height - AXIS_HEIGHT;
    this.pixelsPerEnergy = (this.baseY - TITLE_HEIGHT) / scale;
    const { slot, baseY } = this;

    const barWidth = Math.max(1.5, 0.8 * slot);
    const labelStep = [1, 2, 5, 10, 20, 50].find((step) => step * slot > MIN_LABEL_SPACING) ?? 100;
    energies.forEach((energy, mode) => {
      const x = MARGIN + mode * slot;
      // Even an empty mode has a bar of two pixels, which the visitor can drag.
      const barHeight = Math.min(baseY, Math.max(2, energy * this.pixelsPerEnergy));
      if (mode === selected) this.box(x, 0, slot, baseY, GREY, 0.2);
      this.box(
        x + 0.1 * slot,
        baseY - barHeight,
        barWidth,
        barHeight,
        colors[mode % colors.length],
      );

      // Label mode 1, and each multiple of `labelStep` whose label does not overlap that of mode 1.
      const number = mode + 1;
      if (number === 1 || (number % labelStep === 0 && mode * slot > 14)) {
        this.text(number, x + slot / 2, this.height - AXIS_LABEL_OFFSET, "center");
      }
    });
    this.text("Energy of each mode. Drag a bar", this.width - MARGIN, TITLE_BASELINE, "right");
  }

  /** Return the index of the mode whose bar is closest to the pointer's `x`. */
  modeAt(x) {
    return clamp(Math.floor((x - MARGIN) / this.slot), 0, this.count - 1);
  }

  /** Return the energy of a bar whose top is at the pointer's `y`. */
  energyAt(y) {
    // The pointer can go above the picture, but one drag gives at most twice the picture's height.
    const topY = Math.max(y, -this.baseY);
    return Math.max(0, (this.baseY - topY) / this.pixelsPerEnergy);
  }
}

/** The graph of a few modes' energies against time. */
export class HistoryPicture extends Picture {
  /**
   * Draw a curve for each mode.
   *
   * @param {object} frame
   * @param {number[][]} frame.rows Each row is a time, followed by the energy of each of the modes.
   * @param {number[]} frame.modeNumbers The numbers of those modes, which count from 1.
   * @param {number} frame.minSpan The shortest time that the axis covers.
   * @param {number} frame.period The period of mode 1, which is the unit of the axis.
   * @param {number} frame.scale The energy at the top of the graph.
   * @param {string[]} frame.colors The colours of all the modes, which repeat.
   */
  draw({ rows, modeNumbers, minSpan, period, scale, colors }) {
    this.clear();
    const { width, height } = this;
    const baseY = height - AXIS_HEIGHT;
    const firstTime = rows[0][0];
    const lastTime = Math.max(firstTime + minSpan, rows.at(-1)[0]);
    const timeToX = (t) => MARGIN + (t - firstTime) / (lastTime - firstTime) * (width - 2 * MARGIN);
    const energyToY = (energy) => baseY - energy / scale * (baseY - TITLE_HEIGHT);

    this.line([[MARGIN, baseY], [width - MARGIN, baseY]], `${GREY}88`);
    modeNumbers.forEach((number, index) => {
      const color = colors[(number - 1) % colors.length];
      this.line(rows.map((row) => [timeToX(row[0]), energyToY(row[index + 1])]), color, 2);
      // The legend is the number of each mode in its colour, after the title.
      this.text(number, 126 + 27 * index, TITLE_BASELINE, "left", color);
    });
    this.text("Energy of modes", MARGIN, TITLE_BASELINE);

    const formatPeriods = (t) => Number((t / period).toPrecision(3)).toLocaleString("en");
    const labelY = height - AXIS_LABEL_OFFSET;
    this.text(formatPeriods(firstTime), MARGIN, labelY);
    this.text("Time, in periods of mode 1", width / 2, labelY, "center");
    this.text(formatPeriods(lastTime), width - MARGIN, labelY, "right");
  }
}
