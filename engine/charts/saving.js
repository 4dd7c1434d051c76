// Saves what is on screen as a picture or a short video, entirely in the browser. The file has a
// white background, and the page's title, caption and settings above the charts.
// The script defines `fputlab.savePicture` and `fputlab.saveVideo`.
globalThis.fputlab ??= (() => {
  // The pixels in the file for each CSS pixel on screen. The other lengths are in CSS pixels.
  const SCALE = 2;
  const MARGIN = 16;
  const LINE_HEIGHT = 23;
  const TEXT_COLOR = "#31333f";
  const GRID_COLOR = "#e3e5e9";
  // The video formats, in order of preference.
  const VIDEO_TYPES = ["video/mp4;codecs=avc1", "video/webm", "video/mp4"];

  /** Return the page's `{ title, caption, settings, file }`. Any of them may be missing. */
  function readHeading() {
    return document.querySelector("[data-settings]")?.dataset ?? {};
  }

  /** Convert an SVG chart to an image that a canvas can draw. A canvas is returned unchanged. */
  async function convertToImage(element) {
    if (element instanceof HTMLCanvasElement) return element;
    const copy = element.cloneNode(true);

    /** Set an attribute on every part of the copied chart that matches a CSS selector. */
    function setOnAll(selector, attribute, value) {
      for (const part of copy.querySelectorAll(selector)) part.setAttribute(attribute, value);
    }

    // The page may have a dark theme, so recolour the labels and the grid for a white background.
    copy.style.background = "none";
    setOnAll(":scope > rect", "fill", "none");
    setOnAll(".role-axis text, .role-legend text, .role-title text", "fill", TEXT_COLOR);
    setOnAll(".role-axis line", "stroke", GRID_COLOR);

    // An image cannot use the page's font. Labels in a wider font would overlap, so each text is
    // scaled to the length that it has on screen.
    setOnAll("text", "font-family", "Arial, 'Liberation Sans', Helvetica, sans-serif");
    setOnAll("text", "lengthAdjust", "spacingAndGlyphs");
    const originalTexts = element.querySelectorAll("text");
    copy.querySelectorAll("text").forEach((text, index) => {
      const isSingleLine = !text.children.length;
      if (isSingleLine) text.setAttribute("textLength", originalTexts[index].getComputedTextLength());
    });

    const image = new Image();
    const svg = new XMLSerializer().serializeToString(copy);
    image.src = "data:image/svg+xml," + encodeURIComponent(svg);
    await image.decode();
    return image;
  }

  /** Split `text` into lines of at most `width` pixels, in the current font of a canvas context. */
  function wrapText(context, text, width) {
    if (!text) return [];
    const lines = [];
    for (const word of text.split(" ")) {
      const extendedLine = `${lines.at(-1)} ${word}`;
      if (lines.length && context.measureText(extendedLine).width <= width) {
        lines[lines.length - 1] = extendedLine;
      } else {
        lines.push(word);
      }
    }
    return lines;
  }

  /** Wrap the page's title, caption and settings to `width` pixels, as a list of `{ font, text }`. */
  function layOutHeading(context, width) {
    const { title, caption, settings } = readHeading();
    const paragraphs = [["bold 20px", title], ["14px", caption], ["13px", settings]];
    const lines = [];
    for (const [size, paragraph] of paragraphs) {
      context.font = `${size} sans-serif`;
      for (const text of wrapText(context, paragraph, width)) {
        lines.push({ font: context.font, text });
      }
    }
    return lines;
  }

  /** Return `{ image, width, height }` for a chart or canvas, with the size that it has on screen. */
  async function captureElement(element) {
    const { width, height } = element.getBoundingClientRect();
    return { image: await convertToImage(element), width, height };
  }

  /**
   * Draw the page's heading and some charts on `canvas`, which is resized to fit them.
   *
   * `rows` is a list of rows, and each row is a list of SVG charts or canvases that lie side by
   * side. `colors` is optional: `{ back, ink }` are the colours of the background and the heading.
   */
  async function drawFrame(canvas, rows, colors) {
    const context = canvas.getContext("2d");
    const capturedRows = await Promise.all(rows.map((row) => Promise.all(row.map(captureElement))));

    // Measure the contents.
    const rowWidths = capturedRows.map((row) => row.reduce((sum, part) => sum + part.width, 0));
    const rowHeights = capturedRows.map((row) => Math.max(...row.map((part) => part.height)));
    const width = Math.max(...rowWidths);
    const headingLines = layOutHeading(context, width);
    const chartsHeight = rowHeights.reduce((sum, rowHeight) => sum + rowHeight);
    const height = chartsHeight + LINE_HEIGHT * headingLines.length;

    // Assigning a size resets a canvas, so do it only when the size has changed.
    const canvasWidth = SCALE * Math.ceil(width + 2 * MARGIN);
    const canvasHeight = SCALE * Math.ceil(height + 2 * MARGIN);
    if (canvas.width !== canvasWidth || canvas.height !== canvasHeight) {
      canvas.width = canvasWidth;
      canvas.height = canvasHeight;
    }
    context.setTransform(SCALE, 0, 0, SCALE, 0, 0);
    context.fillStyle = colors?.back ?? "white";
    context.fillRect(0, 0, canvas.width, canvas.height);

    // Draw from the top down: first the heading, then each row of charts.
    context.fillStyle = colors?.ink ?? TEXT_COLOR;
    context.textBaseline = "top";
    let y = MARGIN;
    for (const { font, text } of headingLines) {
      context.font = font;
      context.fillText(text, MARGIN, y);
      y += LINE_HEIGHT;
    }
    capturedRows.forEach((row, index) => {
      let x = MARGIN;
      for (const part of row) {
        context.drawImage(part.image, x, y, part.width, part.height);
        x += part.width;
      }
      y += rowHeights[index];
    });
  }

  /** Make the browser download `blob`, as a file named after the page with the given extension. */
  function download(blob, extension) {
    const url = URL.createObjectURL(blob);
    const link = document.createElement("a");
    link.href = url;
    link.download = `${readHeading().file ?? "fputlab"}.${extension}`;
    link.click();
    // Free the memory after the download has had time to start.
    setTimeout(() => URL.revokeObjectURL(url), 10_000);
  }

  /** Download a PNG of `rows`: a list of rows, each a list of charts or canvases side by side. */
  async function savePicture(rows) {
    const canvas = document.createElement("canvas");
    await drawFrame(canvas, rows);
    canvas.toBlob((blob) => download(blob, "png"));
  }

  /**
   * Record a video in real time, and download it.
   *
   * @param button The button that started the recording. It is disabled and shows the progress.
   * @param frameCount The number of frames.
   * @param frameMilliseconds The duration of one frame.
   * @param showFrame A function of a frame's index that returns the rows of charts to draw.
   * @param colors Optional `{ back, ink }`: the colours of the background and the heading.
   */
  async function saveVideo(button, frameCount, frameMilliseconds, showFrame, colors) {
    const originalLabel = button.textContent;
    const type = VIDEO_TYPES.find((candidate) => globalThis.MediaRecorder?.isTypeSupported(candidate));
    if (!type) {
      button.textContent = "No video in this browser";
      return;
    }
    button.disabled = true;

    // iOS records only black from a canvas that is not in the document, so add it almost invisibly.
    const canvas = document.createElement("canvas");
    canvas.style.cssText = "position: fixed; width: 1px; height: 1px; top: 0; opacity: 0.01";
    document.body.append(canvas);
    try {
      // Draw the first frame before the recording starts, because it sets the canvas's size.
      await drawFrame(canvas, await showFrame(0), colors);
      const chunks = [];
      const recorder = new MediaRecorder(canvas.captureStream(), { mimeType: type });
      recorder.ondataavailable = ({ data }) => chunks.push(data);
      const stopped = new Promise((resolve) => recorder.onstop = resolve);
      recorder.start();

      // The recording ends early if the button is removed from the page.
      const startTime = performance.now();
      let index = 0;
      while (index < frameCount && button.isConnected) {
        button.textContent = `● ${Math.round(100 * index / frameCount)} %`;
        await drawFrame(canvas, await showFrame(index), colors);
        const nextFrameTime = startTime + frameMilliseconds * (index + 1);
        await new Promise((resolve) => setTimeout(resolve, nextFrameTime - performance.now()));
        // A slow machine skips frames, so that the video keeps its speed.
        const scheduledIndex = Math.floor((performance.now() - startTime) / frameMilliseconds);
        index = Math.max(index + 1, scheduledIndex);
      }

      recorder.stop();
      await stopped;
      download(new Blob(chunks, { type }), type.includes("mp4") ? "mp4" : "webm");
    } finally {
      canvas.remove();
      button.textContent = originalLabel;
      button.disabled = false;
    }
  }

  return { savePicture, saveVideo };
})();
