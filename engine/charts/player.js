// Adds controls to the time slider of every film: play and pause, speed, and "Save video".
// A film's timer runs only while the film is playing and visible, so an unwatched film costs nothing.
(() => {
  // A notebook includes this script once for each chart. Only the first copy has to run.
  if (document.getElementById("fputlab-player")) return;

  // The default time between two steps of the slider, at speed 1.
  const STEP_MILLISECONDS = 70;
  const SPEEDS = [0.25, 0.5, 1, 2, 4];
  // A saved video is one pass through the film, within these limits.
  const VIDEO_FRAME_MILLISECONDS = 50;
  const MAX_VIDEO_FRAMES = 160;
  const MAX_VIDEO_MILLISECONDS = 8000;

  // Vega creates the sliders later, under the name "film_time". The styles give each one a very
  // short animation, whose start event reports the new slider. So nothing has to watch the page.
  const styles = document.createElement("style");
  styles.id = "fputlab-player";
  styles.textContent = `
    @keyframes fputlab-film { from { opacity: 0.99; } }
    input[name^=film_time] { animation: fputlab-film 1ms; flex: 1; min-width: 0; }

    /* The row of controls, which wraps on a narrow screen. */
    .vega-bind.fputlab-controls {
      display: flex; flex-wrap: wrap; gap: 0.2rem 0.6rem; max-width: 50rem;
    }
    .vega-bind.fputlab-controls label {
      display: flex; flex: 1 1 9rem; gap: 0.5rem; align-items: center; font-size: 0.85rem;
      white-space: nowrap; min-width: 0;
    }

    /* The slider's value has a fixed width, so that the slider keeps its length while playing. */
    input[name^=film_time] + span { width: 4.5rem; }
    @media (max-width: 640px) { .vega-bind.fputlab-controls label span { display: none; } }

    /* The two buttons and the menu of speeds. */
    .fputlab-play {
      min-width: 5.5rem; flex: none; white-space: nowrap; padding: 0.2rem; font: inherit;
      font-size: 0.9rem; color: inherit; background: none; border: 1px solid #868b94;
      border-radius: 0.5rem; cursor: pointer;
    }
    .fputlab-play option { color: #31333f; background: #fff; }`;
  document.head.append(styles);

  document.addEventListener("animationstart", ({ animationName, target: slider }) => {
    if (animationName !== "fputlab-film" || slider.dataset.player) return;
    // The animation restarts whenever the slider reappears, so record that it has its controls.
    slider.dataset.player = "on";
    addControls(slider);
  });

  /** Create a button with the player's style and the text `label`. */
  function createButton(label) {
    const button = document.createElement("button");
    button.type = "button";
    button.className = "fputlab-play";
    button.textContent = label;
    return button;
  }

  /** Create the menu of playback speeds. Its value is a multiple of the normal speed. */
  function createSpeedMenu() {
    const menu = document.createElement("select");
    menu.className = "fputlab-play";
    menu.setAttribute("aria-label", "Speed of the film");
    for (const speed of SPEEDS) menu.add(new Option(`Speed ${speed}`, speed));
    menu.value = 1;
    return menu;
  }

  /** Tell the chart that a script has changed the slider's value, so that the chart redraws. */
  function announceChange(slider) {
    slider.dispatchEvent(new Event("input", { bubbles: true }));
  }

  /**
   * Add the play button, the speed menu and the video button to one slider.
   *
   * A slider that is not part of a chart can set these data attributes:
   * - `charts`: a CSS selector for the element that contains the charts that it controls.
   * - `pace`: the milliseconds between two steps.
   * - `paused`: if present, the film does not start by itself.
   */
  function addControls(slider) {
    const { charts: chartsSelector, pace, paused } = slider.dataset;
    const playButton = createButton("");
    const videoButton = createButton("Save video");
    const speedMenu = createSpeedMenu();
    const controlRow = slider.closest(".vega-bind");
    controlRow.classList.add("fputlab-controls");
    controlRow.prepend(playButton);
    controlRow.append(speedMenu, videoButton);

    // A film starts by itself only if it is at its beginning and the user accepts animations.
    const prefersNoMotion = matchMedia("(prefers-reduced-motion: reduce)").matches;
    let isPlaying = !prefersNoMotion && paused === undefined && slider.value === slider.min;
    let isOnScreen = false;
    let isAdvancing = false; // True while the timer, and not the user, moves the slider.
    let timer = null;

    /** Move the slider one step, and go back to the beginning after the last step. */
    function advance() {
      if (!slider.isConnected) {
        // The chart has been removed from the page, so release the listeners and the timer.
        visibilityObserver.disconnect();
        document.removeEventListener("visibilitychange", updatePlayback);
        clearInterval(timer);
        return;
      }
      const previousValue = slider.value;
      slider.stepUp();
      if (slider.value === previousValue) slider.value = slider.min;
      isAdvancing = true;
      announceChange(slider);
      isAdvancing = false;
    }

    /** Update the play button's label, and run the timer only if the film is playing and visible. */
    function updatePlayback() {
      playButton.textContent = isPlaying ? "❚❚ Pause" : "▶ Play";
      clearInterval(timer);
      if (isPlaying && isOnScreen && !document.hidden) {
        timer = setInterval(advance, (pace ?? STEP_MILLISECONDS) / speedMenu.value);
      }
    }

    // Stop the timer while the chart is scrolled out of view or the browser's tab is hidden.
    const visibilityObserver = new IntersectionObserver((entries) => {
      isOnScreen = entries.at(-1).isIntersecting;
      updatePlayback();
    });
    visibilityObserver.observe(slider.closest(".vega-embed") ?? slider);
    document.addEventListener("visibilitychange", updatePlayback);

    speedMenu.addEventListener("change", updatePlayback);
    playButton.addEventListener("click", () => {
      isPlaying = !isPlaying;
      updatePlayback();
    });
    videoButton.addEventListener("click", () => recordFilm(slider, videoButton, chartsSelector, pace));
    // Moving the slider by hand pauses the film.
    slider.addEventListener("input", () => {
      if (isAdvancing) return;
      isPlaying = false;
      updatePlayback();
    });
    updatePlayback();
  }

  /**
   * Record one pass of `slider` from its minimum to its maximum, and download it as a video.
   *
   * `button` shows the progress. `chartsSelector` is a CSS selector for the element to record; by
   * default that is the slider's own chart. `pace` is the milliseconds per frame, and is optional.
   */
  async function recordFilm(slider, button, chartsSelector, pace) {
    const container = chartsSelector
      ? document.querySelector(chartsSelector)
      : slider.closest(".vega-embed");
    const firstValue = Number(slider.min);
    const stepSize = Number(slider.step);
    const stepCount = Math.round((slider.max - firstValue) / stepSize);
    const frameCount = Math.min(stepCount + 1, MAX_VIDEO_FRAMES);
    const frameMilliseconds = Math.min(
      pace ?? VIDEO_FRAME_MILLISECONDS,
      MAX_VIDEO_MILLISECONDS / frameCount,
    );

    /** Move the slider to frame number `frame`, and return the redrawn charts as a single row. */
    async function showFrame(frame) {
      const step = Math.round(frame * stepCount / Math.max(1, frameCount - 1));
      slider.value = firstValue + stepSize * step;
      announceChange(slider);
      await new Promise(requestAnimationFrame);
      return [[...container.querySelectorAll("svg.marks, canvas")]];
    }

    await globalThis.fputlab.saveVideo(button, frameCount, frameMilliseconds, showFrame);
  }
})();
