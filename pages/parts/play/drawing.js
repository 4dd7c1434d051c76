// The three pictures: the chain, the bars of its modes' energies, and their history.

const GREY = "#868b94";

// A canvas, drawn on in CSS pixels and in the theme's colours.
class Picture {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
  }

  clear() {
    const { canvas, pen } = this;
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    const size = [width, height].map((side) => Math.round(side * ratio));
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    const style = getComputedStyle(canvas);
    Object.assign(this, { width, height, ink: style.color, accent: style.accentColor });
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.font = `13px ${style.fontFamily}`;
    pen.lineJoin = "round";
  }

  line(points, color, thickness = 1) {
    const { pen } = this;
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    [pen.strokeStyle, pen.lineWidth] = [color, thickness];
    pen.stroke();
  }

  box(x, y, width, height, color, opacity = 1) {
    [this.pen.fillStyle, this.pen.globalAlpha] = [color, opacity];
    this.pen.fillRect(x, y, width, height);
    this.pen.globalAlpha = 1;
  }

  text(words, x, y, align = "left", color = GREY) {
    [this.pen.fillStyle, this.pen.textAlign] = [color, align];
    this.pen.fillText(words, x, y);
  }
}

export class ChainPicture extends Picture {
  // `values` are drawn up the picture, or along it. If `blurred`, they are how far each swings.
  draw({ values, scale, chain, view, blurred, chosen }) {
    this.clear();
    const { pen, width, height } = this;
    const { n, boundary } = chain;
    Object.assign(this, {
      n,
      gap: (width - 16) / (n + 1),
      middle: height / 2 + 6,
      along: view === "along",
    });
    this.gain = (this.along ? Math.min(2.5, n / 8) * this.gap : height / 2 - 18) / scale;
    const radius = Math.max(1.6, Math.min(9, 0.3 * this.gap));
    const points = Array.from(
      values,
      (value, i) => this.place(i, blurred && this.along ? 0 : value),
    );
    this.line([[8, this.middle], [width - 8, this.middle]], `${GREY}44`);
    if (blurred) {
      values.forEach((value, i) => {
        const [[x], size] = [this.place(i, 0), value * this.gain];
        if (this.along) {
          this.box(x - size - 1, this.middle - 14, 2 * size + 2, 28, this.accent, 0.12);
        } else {this.box(
            x - this.gap / 2,
            this.middle - size,
            this.gap,
            2 * size,
            this.accent,
            0.16,
          );}
      });
    }
    const round = (values[0] + values[n - 1]) / 2;
    const ends = [-1, n].map((i) =>
      this.place(i, boundary === "periodic" && !(blurred && this.along) ? round : 0)
    );
    const open = boundary === "free" || view === "stretch";
    this.springs(open ? points : [ends[0], ...points, ends[1]], view === "stretch" ? 0 : radius);
    if (boundary === "fixed") {
      for (const [x] of ends) this.box(x - 3, this.middle - 26, 6, 52, GREY);
    }
    points.forEach(([x, y], i) => {
      pen.beginPath();
      pen.arc(x, y, i === chosen ? radius + 3 : radius, 0, 2 * Math.PI);
      pen.fillStyle = i === chosen ? this.ink : this.accent;
      pen.fill();
    });
    const what = {
      across: "Displacement, drawn upwards",
      along: "Along the chain, magnified",
      stretch: "Stretch at each mass",
    };
    this.text(blurred ? "Shaded: how far each mass swings" : what[view], 8, 14);
    if (width > 600) this.text("Drag a mass, or draw a shape", width - 8, 14, "right");
    this.points = points;
  }

  place(i, value) {
    const x = 8 + (i + 1) * this.gap;
    return this.along ? [x + value * this.gain, this.middle] : [x, this.middle - value * this.gain];
  }

  springs(points, radius) {
    const coils = radius > 3 ? [0.25, 0.35, 0.45, 0.55, 0.65, 0.75] : [];
    const path = points.flatMap(([x, y], i) => {
      const [toX, toY] = points[i + 1] ?? [x, y];
      const [dx, dy] = [toX - x, toY - y];
      const side = 0.55 * radius / (Math.hypot(dx, dy) || 1);
      const turns = coils.map((
        part,
        j,
      ) => [x + part * dx + (-1) ** j * side * dy, y + part * dy - (-1) ** j * side * dx]);
      return [[x, y], ...turns];
    });
    this.line(path, GREY, 1.2);
  }

  siteAt(x) {
    return Math.max(0, Math.min(this.n - 1, Math.round((x - 8) / this.gap) - 1));
  }

  // The mass under the pointer, or -1. Along the chain there is nothing to draw on.
  massAt(x, y) {
    const distances = this.points.map((point) => Math.hypot(point[0] - x, point[1] - y));
    const least = Math.min(...distances);
    return this.along || (least < 16 && this.gap > 8) ? distances.indexOf(least) : -1;
  }

  valueAt(i, x, y) {
    return (this.along ? x - this.place(i, 0)[0] : this.middle - y) / this.gain;
  }
}

export class BarsPicture extends Picture {
  draw({ energies, scale, colors, chosen }) {
    this.clear();
    const count = energies.length;
    Object.assign(this, { count, slot: (this.width - 16) / count, floor: this.height - 20 });
    this.gain = (this.floor - 22) / scale;
    const every = [1, 2, 5, 10, 20, 50].find((step) => step * this.slot > 24) ?? 100;
    energies.forEach((energy, mode) => {
      const [x, size] = [
        8 + mode * this.slot,
        Math.min(this.floor, Math.max(2, energy * this.gain)),
      ];
      if (mode === chosen) this.box(x, 0, this.slot, this.floor, GREY, 0.2);
      this.box(
        x + 0.1 * this.slot,
        this.floor - size,
        Math.max(1.5, 0.8 * this.slot),
        size,
        colors[mode % colors.length],
      );
      if (!mode || ((mode + 1) % every === 0 && mode * this.slot > 14)) {
        this.text(mode + 1, x + this.slot / 2, this.height - 5, "center");
      }
    });
    this.text("Energy of each mode. Drag a bar", this.width - 8, 14, "right");
  }

  modeAt(x) {
    return Math.max(0, Math.min(this.count - 1, Math.floor((x - 8) / this.slot)));
  }

  energyAt(y) {
    return Math.max(0, (this.floor - Math.max(y, -this.floor)) / this.gain);
  }
}

export class HistoryPicture extends Picture {
  // Each of `rows` is a time, and then the energy of each of `modes`. They span at least `span`.
  draw({ rows, modes, span, period, scale, colors }) {
    this.clear();
    const [first, floor] = [rows[0][0], this.height - 20];
    const last = Math.max(first + span, rows.at(-1)[0]);
    const across = (t) => 8 + (t - first) / (last - first) * (this.width - 16);
    this.line([[8, floor], [this.width - 8, floor]], `${GREY}88`);
    modes.forEach((mode, column) => {
      const color = colors[(mode - 1) % colors.length];
      this.line(
        rows.map((row) => [across(row[0]), floor - row[column + 1] / scale * (floor - 22)]),
        color,
        2,
      );
      this.text(mode, 126 + 27 * column, 14, "left", color);
    });
    this.text("Energy of modes", 8, 14);
    const periods = (t) => Number((t / period).toPrecision(3)).toLocaleString("en");
    this.text(periods(first), 8, this.height - 5);
    this.text("Time, in periods of mode 1", this.width / 2, this.height - 5, "center");
    this.text(periods(last), this.width - 8, this.height - 5, "right");
  }
}
