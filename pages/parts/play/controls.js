// The component: its buttons, the pointer and the keys, and what passes to and from Python.

import { Stage } from "./stage.js";

// Streamlit calls this again for all new data, with no clean-up between. So the stage lives on the
// element, and only what Python has changed is passed on: the rest may be an echo of older values.
export default function ({ data, parentElement, setTriggerValue }) {
  const root = parentElement.querySelector(".play");
  const stage = (root.stage ??= connected(root));
  const news = Object.entries(data).filter(([name, value]) => value !== root.data?.[name]);
  Object.assign(root, { data, send: setTriggerValue });
  stage.set(Object.fromEntries(news));
  const { speed, springs, view } = stage.settings;
  stage.part("speed").value = Math.log10(speed);
  stage.part("linear").checked = springs === "linear";
  stage.part("view").value = view;
  return () => {
    stage.stop();
    stage.sound?.setRunning(false);
  };
}

function connected(root) {
  const stage = new Stage(root);
  const on = (name, event, act) => stage.part(name).addEventListener(event, act);
  const share = () => {
    const { speed, springs, view } = stage.settings;
    root.send("changed", { speed, springs, view });
  };
  const toggle = () => {
    if (stage.escaped !== null) return stage.reset();
    stage.playing = !stage.playing;
    stage.show();
  };

  on("play", "click", toggle);
  on("step", "click", () => {
    stage.playing = false;
    stage.pass(Math.max(1 / 30, 1.001 * stage.motion.dt / stage.settings.speed));
    stage.show();
  });
  on("reset", "click", () => stage.reset());
  on("reverse", "click", () => stage.motion.p.forEach((p, i, all) => all[i] = -p));
  on(
    "speed",
    "input",
    ({ target }) => stage.set({ speed: Number((10 ** target.value).toPrecision(2)) }),
  );
  on(
    "linear",
    "input",
    ({ target }) => stage.set({ springs: target.checked ? "linear" : "nonlinear" }),
  );
  on("view", "input", ({ target }) => stage.set({ view: target.value }));
  for (const name of ["speed", "linear", "view"]) on(name, "change", share);
  on("listen", "change", ({ target }) => stage.listen(target.checked));
  on("measure", "click", () => {
    stage.playing = false;
    stage.show();
    root.send("measure", { ...stage.chain, u: [...stage.motion.u], p: [...stage.motion.p] });
  });
  on("download", "click", () => {
    const { n, alpha, beta } = stage.chain;
    const href = URL.createObjectURL(new Blob([stage.table()], { type: "text/csv" }));
    const download = `play_history_n${n}_alpha${alpha}_beta${beta}.csv`;
    Object.assign(document.createElement("a"), { href, download }).click();
    setTimeout(() => URL.revokeObjectURL(href), 10_000);
  });
  on("video", "click", ({ target }) => {
    stage.playing = true;
    stage.show();
    const rows = [["chain"], ["bars", "history"]].map((row) => row.map(stage.part));
    // The pictures are drawn for the page's own colours.
    const { backgroundColor: back, color: ink } = getComputedStyle(document.querySelector(".stApp"));
    globalThis.fputlab.saveVideo(target, 200, 40, () => rows, { back, ink });
  });
  handle(stage, "chain", chainHandle(stage), toggle);
  handle(stage, "bars", barsHandle(stage), toggle);

  const redraw = () => root.isConnected ? stage.motion && stage.show() : leave();
  const sight = new IntersectionObserver((entries) => {
    stage.inSight = entries.at(-1).isIntersecting;
    redraw();
  });
  const size = new ResizeObserver(redraw);
  function leave() {
    stage.stop();
    stage.sound?.close();
    stage.sound = null;
    for (const observer of [sight, size]) observer.disconnect();
    document.removeEventListener("visibilitychange", redraw);
  }
  for (const observer of [sight, size]) observer.observe(root);
  document.addEventListener("visibilitychange", redraw);
  // A new theme changes the colour of the text, which has a transition for this alone.
  root.addEventListener("transitionend", redraw);
  return stage;
}

function chainHandle(stage) {
  const picture = stage.chainPicture;
  const put = (i, value) => {
    stage.motion.u[i] = stage.centre + Math.max(-2 * stage.scale, Math.min(2 * stage.scale, value));
    stage.motion.p[i] = 0;
  };
  let mass, last;
  return {
    count: () => stage.chain.n,
    describe: (i) => `Mass ${i + 1}, displaced by ${stage.motion.u[i].toPrecision(2)}`,
    nudge: (i, way) => put(i, stage.motion.u[i] - stage.centre + 0.1 * way * stage.scale),
    grab(x, y) {
      [mass, last] = [picture.massAt(x, y), null];
      if (stage.settings.view !== "stretch") return;
      // It is displacements that are dragged, so they are shown.
      stage.held = false;
      stage.part("view").value = "across";
      for (const event of ["input", "change"]) stage.part("view").dispatchEvent(new Event(event));
      stage.held = true;
    },
    drag(x, y) {
      const site = mass < 0 ? picture.siteAt(x) : mass;
      const value = picture.valueAt(site, x, y);
      const [from, was] = last ?? [site, value];
      for (let i = Math.min(from, site); i <= Math.max(from, site); i++) {
        put(i, site === from ? value : was + (value - was) * (i - from) / (site - from));
      }
      last = [site, value];
      return site;
    },
  };
}

function barsHandle(stage) {
  const put = (mode, energy) => stage.modes.setEnergy(stage.motion, mode, Math.max(0, energy));
  let mode;
  return {
    count: () => stage.modes.count,
    describe: (k) => `Mode ${k + 1}, with energy ${stage.energies[k].toPrecision(2)}`,
    nudge: (k, way) => put(k, stage.energies[k] + 0.1 * way * stage.energyScale),
    grab: (x) => mode = stage.bars.modeAt(x),
    drag(_x, y) {
      put(mode, stage.bars.energyAt(y));
      return mode;
    },
  };
}

// The pointer and the arrow keys on one picture. The chain stands still while it is held.
function handle(stage, name, { count, describe, nudge, grab, drag }, toggle) {
  const canvas = stage.part(name);
  const choose = (index) => {
    stage.chosen = { [name]: index };
    stage.show();
  };
  const move = (event) => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    stage.chosen = { [name]: drag(event.offsetX, event.offsetY) };
    stage.edited();
  };
  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    stage.held = true;
    grab(event.offsetX, event.offsetY);
    move(event);
  });
  canvas.addEventListener("pointermove", move);
  canvas.addEventListener("lostpointercapture", () => {
    Object.assign(stage, { held: false, chosen: {} });
    stage.edited();
  });
  canvas.addEventListener("blur", () => choose(undefined));
  canvas.addEventListener("keydown", (event) => {
    const sideways = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const upwards = { ArrowDown: -1, ArrowUp: 1 }[event.key];
    if (event.key === " ") toggle();
    else if (sideways || upwards) {
      const index = Math.max(
        0,
        Math.min(count() - 1, (stage.chosen[name] ?? -1) + (sideways ?? 0)),
      );
      if (upwards) {
        nudge(index, upwards);
        stage.edited();
      }
      choose(index);
      stage.part("spoken").textContent = describe(index);
    } else return;
    event.preventDefault();
  });
}
