// The entry point of the Play component. It connects the buttons, the pointer and the keyboard to
// the animation, and passes settings to and from Python.
//
// component.py joins all the scripts into one module. Each import must therefore be on one line,
// and top-level names must be unique across the files.

import { clamp } from "./drawing.js";
import { Stage } from "./stage.js";

// One click on Step advances the animation by this much.
const STEP_SECONDS = 1 / 30;
// One press of an arrow key changes a mass or a bar by this fraction of its picture's scale.
const KEY_STEP = 0.1;
// A saved video has 200 frames of 40 ms, which is eight seconds.
const VIDEO_FRAMES = 200;
const VIDEO_FRAME_MILLISECONDS = 40;
// The browser is given this long to start a download before the file's data are released.
const DOWNLOAD_MILLISECONDS = 10_000;

/**
 * Start or update the component, and return the function that Streamlit calls to stop it.
 *
 * Streamlit calls this again whenever `data`, the settings from Python, changes, and it does not
 * stop the component in between. The animation is therefore stored on the root element.
 * `setTriggerValue(name, value)` sends a message to Python.
 */
export default function ({ data, parentElement, setTriggerValue }) {
  const root = parentElement.querySelector(".play");
  root.stage ??= createStage(root);
  const { stage } = root;

  // Apply only what Python has changed. Its other values may be older than the component's own.
  const changes = Object.entries(data).filter(([name, value]) => value !== root.lastData?.[name]);
  root.lastData = data;
  root.sendToPython = setTriggerValue;
  stage.applySettings(Object.fromEntries(changes));

  const { speed, springs, view } = stage.settings;
  stage.part("speed").value = Math.log10(speed); // The slider is logarithmic.
  stage.part("linear").checked = springs === "linear";
  stage.part("view").value = view;

  return () => {
    stage.stopLoop();
    stage.sound?.setRunning(false);
  };
}

/** Create the animation for the component's `root` element, and connect all its controls. */
function createStage(root) {
  const stage = new Stage(root);
  connectPlaybackButtons(stage);
  connectSettingControls(stage, root);
  connectExportButtons(stage, root);
  connectEditor(stage, "chain", createChainEditor(stage));
  connectEditor(stage, "bars", createBarsEditor(stage));
  refreshOnPageChanges(stage, root);
  return stage;
}

/** Pause or resume the animation. If the chain has flown apart, restart the scene instead. */
function togglePlaying(stage) {
  if (stage.escapeTime !== null) {
    stage.reset();
    return;
  }
  stage.playing = !stage.playing;
  stage.refresh();
}

/** Connect the buttons Play, Step, Reset and Reverse, and the switch Listen, to the animation. */
function connectPlaybackButtons(stage) {
  stage.part("play").addEventListener("click", () => togglePlaying(stage));
  stage.part("step").addEventListener("click", () => {
    stage.playing = false;
    // Take at least one time step. The factor 1.001 allows for rounding error.
    const secondsForOneStep = 1.001 * stage.motion.dt / stage.settings.speed;
    stage.advanceSeconds(Math.max(STEP_SECONDS, secondsForOneStep));
    stage.refresh();
  });
  stage.part("reset").addEventListener("click", () => stage.reset());
  stage.part("reverse").addEventListener("click", () => {
    const { p } = stage.motion;
    for (let i = 0; i < p.length; i++) p[i] = -p[i];
  });
  stage.part("listen").addEventListener("change", ({ target }) => stage.setSound(target.checked));
}

/** Connect the controls for the speed, the springs and the view to the animation and to Python. */
function connectSettingControls(stage, root) {
  // The animation follows a control while it moves.
  stage.part("speed").addEventListener("input", ({ target }) => {
    const speed = 10 ** target.value; // The slider is logarithmic.
    stage.applySettings({ speed: Number(speed.toPrecision(2)) });
  });
  stage.part("linear").addEventListener("input", ({ target }) => {
    stage.applySettings({ springs: target.checked ? "linear" : "nonlinear" });
  });
  stage.part("view").addEventListener("input", ({ target }) => {
    stage.applySettings({ view: target.value });
  });

  // Python gets only the final value, which it puts in the page's link.
  for (const name of ["speed", "linear", "view"]) {
    stage.part(name).addEventListener("change", () => {
      const { speed, springs, view } = stage.settings;
      root.sendToPython("changed", { speed, springs, view });
    });
  }
}

/** Connect the buttons "Measure this", "Download history" and "Save video". */
function connectExportButtons(stage, root) {
  stage.part("measure").addEventListener("click", () => {
    stage.playing = false;
    stage.refresh();
    const { u, p } = stage.motion;
    root.sendToPython("measure", { ...stage.chain, u: [...u], p: [...p] });
  });

  stage.part("download").addEventListener("click", () => {
    const { n, alpha, beta } = stage.chain;
    const url = URL.createObjectURL(new Blob([stage.historyAsCsv()], { type: "text/csv" }));
    const link = document.createElement("a");
    link.href = url;
    link.download = `play_history_n${n}_alpha${alpha}_beta${beta}.csv`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(url), DOWNLOAD_MILLISECONDS);
  });

  stage.part("video").addEventListener("click", ({ target }) => {
    stage.playing = true;
    stage.refresh();
    const canvasRows = [[stage.part("chain")], [stage.part("bars"), stage.part("history")]];
    // The pictures are drawn for the page's theme, so the video needs the same colours.
    const style = getComputedStyle(document.querySelector(".stApp") ?? document.body);
    const colors = { back: style.backgroundColor, ink: style.color };
    // engine/charts/saving.js defines this function.
    const { fputlab } = globalThis;
    fputlab.saveVideo(target, VIDEO_FRAMES, VIDEO_FRAME_MILLISECONDS, () => canvasRows, colors);
  });
}

/**
 * Redraw, pause or resume the animation when its size, its visibility or the theme changes.
 *
 * Once the component's `root` element has been removed from the page, stop everything.
 */
function refreshOnPageChanges(stage, root) {
  const visibilityObserver = new IntersectionObserver((entries) => {
    stage.isOnScreen = entries.at(-1).isIntersecting;
    refresh();
  });
  const sizeObserver = new ResizeObserver(refresh);

  /** Redraw the animation, or shut it down if the visitor has left the page. */
  function refresh() {
    if (!root.isConnected) shutDown();
    else if (stage.motion) stage.refresh();
  }

  /** Stop the animation and the sound, and stop watching the page. */
  function shutDown() {
    stage.stopLoop();
    stage.sound?.close();
    stage.sound = null;
    visibilityObserver.disconnect();
    sizeObserver.disconnect();
    document.removeEventListener("visibilitychange", refresh);
  }

  visibilityObserver.observe(root);
  sizeObserver.observe(root);
  document.addEventListener("visibilitychange", refresh);
  // A new theme changes the text colour. play.css gives that a transition, to cause this event.
  root.addEventListener("transitionend", refresh);
}

/**
 * The operations by which the visitor edits the items of one picture: the masses or the bars.
 *
 * @typedef {object} Editor
 * @property {() => number} count Returns the number of items.
 * @property {(index: number) => string} describe Describes an item for a screen reader.
 * @property {(index: number, direction: number) => void} nudge Moves an item up (1) or down (-1).
 * @property {(x: number, y: number) => void} grab Begins a drag at a point of the picture.
 * @property {(x: number, y: number) => number} drag Continues it, and returns the item's index.
 */

/** Return the `Editor` that displaces the masses, by dragging one or by drawing a shape. */
function createChainEditor(stage) {
  const picture = stage.chainPicture;
  let grabbedMass; // the index of the mass that is held, or -1 while a shape is being drawn
  let lastPoint; // the {site, value} of the previous pointer position in this drag, or null

  /** Put mass `i` at rest at a displacement, which is limited to twice the picture's scale. */
  function placeMass(i, displacement) {
    const limit = 2 * stage.valueScale;
    stage.motion.u[i] = stage.centre + clamp(displacement, -limit, limit);
    stage.motion.p[i] = 0;
  }

  return {
    count: () => stage.chain.n,
    describe: (i) => `Mass ${i + 1}, displaced by ${stage.motion.u[i].toPrecision(2)}`,

    /** Move mass `i` by a small step up (`direction` 1) or down (-1). */
    nudge(i, direction) {
      placeMass(i, stage.motion.u[i] - stage.centre + KEY_STEP * direction * stage.valueScale);
    },

    /** Grab the mass at (x, y), or begin to draw a shape if there is none. */
    grab(x, y) {
      grabbedMass = picture.massAt(x, y);
      lastPoint = null;
      if (stage.settings.view !== "stretch") return;

      // A drag sets displacements, so switch to the view that shows them. The scale is not updated
      // during a drag, so suspend the drag while the view changes.
      stage.isDragging = false;
      const viewMenu = stage.part("view");
      viewMenu.value = "across";
      viewMenu.dispatchEvent(new Event("input"));
      viewMenu.dispatchEvent(new Event("change"));
      stage.isDragging = true;
    },

    /** Move the grabbed mass, or else the nearest one, to (x, y), and return its index. */
    drag(x, y) {
      const site = grabbedMass < 0 ? picture.siteAt(x) : grabbedMass;
      const value = picture.valueAt(site, x, y);
      if (lastPoint === null || lastPoint.site === site) {
        placeMass(site, value);
      } else {
        // The pointer may have skipped some masses. Put them on a line between its two positions.
        const { site: lastSite, value: lastValue } = lastPoint;
        for (let i = Math.min(lastSite, site); i <= Math.max(lastSite, site); i++) {
          placeMass(i, lastValue + (value - lastValue) * (i - lastSite) / (site - lastSite));
        }
      }
      lastPoint = { site, value };
      return site;
    },
  };
}

/** Return the `Editor` that changes the energy of a mode by moving the top of its bar. */
function createBarsEditor(stage) {
  let grabbedMode; // the index of the mode whose bar is held

  /** Give the mode with this index an energy. A negative energy counts as zero. */
  function setEnergy(mode, energy) {
    stage.modes.setEnergy(stage.motion, mode, Math.max(0, energy));
  }

  return {
    count: () => stage.modes.count,
    describe: (mode) => `Mode ${mode + 1}, with energy ${stage.energies[mode].toPrecision(2)}`,

    /** Raise (`direction` 1) or lower (-1) the energy of a mode by a small step. */
    nudge(mode, direction) {
      setEnergy(mode, stage.energies[mode] + KEY_STEP * direction * stage.energyScale);
    },

    /** Grab the bar at the pointer's `x`. */
    grab(x) {
      grabbedMode = stage.bars.modeAt(x);
    },

    /** Move the top of the grabbed bar to the pointer's `y`, and return the index of its mode. */
    drag(_x, y) {
      setEnergy(grabbedMode, stage.bars.energyAt(y));
      return grabbedMode;
    },
  };
}

/**
 * Let the pointer and the arrow keys edit one picture. Time stands still during a drag.
 *
 * @param {Stage} stage The animation.
 * @param {string} name The picture, "chain" or "bars".
 * @param {Editor} editor The operations on that picture's masses or bars.
 */
function connectEditor(stage, name, editor) {
  const canvas = stage.part(name);

  /** Highlight the mass or bar with this index, or none if the index is undefined. */
  function select(index) {
    stage.selected = { [name]: index };
    stage.refresh();
  }

  /** Continue the drag to the position of a pointer event, if a drag is in progress. */
  function onPointerMove(event) {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    stage.selected = { [name]: editor.drag(event.offsetX, event.offsetY) };
    stage.continueAfterEdit();
  }

  /** Handle a key: space pauses, left and right select an item, and up and down change it. */
  function onKeyDown(event) {
    const horizontal = { ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0;
    const vertical = { ArrowDown: -1, ArrowUp: 1 }[event.key] ?? 0;
    if (event.key === " ") {
      togglePlaying(stage);
    } else if (horizontal || vertical) {
      // If nothing is selected yet, every arrow key selects the first item.
      const index = clamp((stage.selected[name] ?? -1) + horizontal, 0, editor.count() - 1);
      if (vertical) {
        editor.nudge(index, vertical);
        stage.continueAfterEdit();
      }
      select(index);
      stage.part("spoken").textContent = editor.describe(index);
    } else {
      return; // Leave all other keys to the browser.
    }
    event.preventDefault();
  }

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    stage.isDragging = true;
    editor.grab(event.offsetX, event.offsetY);
    onPointerMove(event);
  });
  canvas.addEventListener("pointermove", onPointerMove);
  canvas.addEventListener("lostpointercapture", () => {
    stage.isDragging = false;
    stage.selected = {};
    stage.continueAfterEdit();
  });
  canvas.addEventListener("blur", () => select(undefined));
  canvas.addEventListener("keydown", onKeyDown);
}
