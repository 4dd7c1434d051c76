// Pictures and short videos that can stand alone: on white, under a title and a line of settings.
// They are made in the browser, from what is on screen.
globalThis.fputlab ??= (() => {
  const [SCALE, MARGIN, INK] = [2, 16, "#31333f"];
  const heading = () => document.querySelector("[data-settings]")?.dataset ?? {};

  // A chart as an image. Its labels and its grid are given the colours that suit a white ground.
  async function image(element) {
    if (element instanceof HTMLCanvasElement) return element;
    const copy = element.cloneNode(true);
    copy.style.background = "none";
    const paint = (parts, how, color) =>
      copy.querySelectorAll(parts).forEach((part) => part.setAttribute(how, color));
    paint(":scope > rect", "fill", "none");
    paint(".role-axis text, .role-legend text, .role-title text", "fill", INK);
    paint(".role-axis line", "stroke", "#e3e5e9");
    // An image cannot use the page's font. A wider one would overprint, so each text keeps its length.
    paint("text", "font-family", "Arial, 'Liberation Sans', Helvetica, sans-serif");
    paint("text", "lengthAdjust", "spacingAndGlyphs");
    const shown = element.querySelectorAll("text");
    copy.querySelectorAll("text").forEach((text, index) => {
      if (!text.children.length) text.setAttribute("textLength", shown[index].getComputedTextLength());
    });
    const made = new Image();
    made.src = "data:image/svg+xml," +
      encodeURIComponent(new XMLSerializer().serializeToString(copy));
    await made.decode();
    return made;
  }

  function wrapped(pen, text, width) {
    const lines = [];
    for (const word of text ? text.split(" ") : []) {
      const longer = `${lines.at(-1)} ${word}`;
      if (lines.length && pen.measureText(longer).width <= width) lines[lines.length - 1] = longer;
      else lines.push(word);
    }
    return lines;
  }

  // `rows` are lists of charts or canvases that lie side by side.
  async function compose(canvas, rows, ground) {
    const pen = canvas.getContext("2d");
    const sized = async (part) => ({ box: part.getBoundingClientRect(), made: await image(part) });
    const parts = await Promise.all(rows.map((row) => Promise.all(row.map(sized))));
    const width = Math.max(...parts.map((row) => row.reduce((sum, x) => sum + x.box.width, 0)));
    const heights = parts.map((row) => Math.max(...row.map((part) => part.box.height)));
    const { title, settings, caption } = heading();
    const lines = [["bold 20px", title], ["14px", caption], ["13px", settings]].flatMap(
      ([font, text]) => {
        pen.font = `${font} sans-serif`;
        return wrapped(pen, text, width).map((line) => [pen.font, line]);
      },
    );
    const height = heights.reduce((a, b) => a + b) + 23 * lines.length;
    const size = [width, height].map((side) => SCALE * Math.ceil(side + 2 * MARGIN));
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    pen.setTransform(SCALE, 0, 0, SCALE, 0, 0);
    pen.fillStyle = ground?.back ?? "white";
    pen.fillRect(0, 0, canvas.width, canvas.height);
    Object.assign(pen, { fillStyle: ground?.ink ?? INK, textBaseline: "top" });
    let y = MARGIN;
    for (const [font, line] of lines) {
      pen.font = font;
      pen.fillText(line, MARGIN, y);
      y += 23;
    }
    parts.forEach((row, index) => {
      let x = MARGIN;
      for (const { box, made } of row) {
        pen.drawImage(made, x, y, box.width, box.height);
        x += box.width;
      }
      y += heights[index];
    });
  }

  function download(blob, ending) {
    const href = URL.createObjectURL(blob);
    const name = `${heading().file ?? "fputlab"}.${ending}`;
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 10_000);
  }

  async function savePicture(rows) {
    const canvas = document.createElement("canvas");
    await compose(canvas, rows);
    canvas.toBlob((blob) => download(blob, "png"));
  }

  // `frame(index)` gives the rows of each of `count` frames. The `button` shows how far it is.
  async function saveVideo(button, count, milliseconds, frame, ground) {
    const label = button.textContent;
    const type = ["video/mp4;codecs=avc1", "video/webm", "video/mp4"].find(
      (each) => globalThis.MediaRecorder?.isTypeSupported(each),
    );
    if (!type) return button.textContent = "No video in this browser";
    button.disabled = true;
    const [canvas, pieces] = [document.createElement("canvas"), []];
    // iOS records only black from a canvas that is not in the document.
    canvas.style.cssText = "position: fixed; width: 1px; height: 1px; top: 0; opacity: 0.01";
    document.body.append(canvas);
    try {
      await compose(canvas, await frame(0), ground);
      const recorder = new MediaRecorder(canvas.captureStream(), { mimeType: type });
      recorder.ondataavailable = ({ data }) => pieces.push(data);
      const stopped = new Promise((done) => recorder.onstop = done);
      recorder.start();
      const began = performance.now();
      // A slow machine drops frames, so that the video keeps its pace.
      for (let index = 0; index < count && button.isConnected;) {
        button.textContent = `● ${Math.round(100 * index / count)} %`;
        await compose(canvas, await frame(index), ground);
        const due = began + milliseconds * (index + 1);
        await new Promise((done) => setTimeout(done, due - performance.now()));
        index = Math.max(index + 1, Math.floor((performance.now() - began) / milliseconds));
      }
      recorder.stop();
      await stopped;
      download(new Blob(pieces, { type }), type.includes("mp4") ? "mp4" : "webm");
    } finally {
      canvas.remove();
      Object.assign(button, { textContent: label, disabled: false });
    }
  }

  return { savePicture, saveVideo };
})();
