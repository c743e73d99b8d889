// A surface under a light that is dragged, with a scale bar: inlined in reports, and imported by the console.
// It shades the pictures of relighting.py on a plain canvas, so it needs no graphics card, and only about
// a screenful at a time, so the size of the scan does not matter.

const LOWEST = 3; // degrees above the surface, at the ring
const FIRST_LIGHT = [-0.49, -0.49]; // right and down, in radii of the ring
const KEY_STEP = 0.05; // likewise
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };
const CLOSEST = 12; // CSS pixels for one of the scan's
const LONGEST_BAR = 150; // CSS pixels
const OVERVIEW = 1.2e6; // pixels that are shaded for the whole
const SCREENFUL = 3e6; // and at most for a closer look
const REST = 120; // ms without a move, before finer pixels are asked for
const PLASTER = 225;
const AMBIENT = 0.02;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const part = (level) => (level - 128) / 127;
const FACING = Float32Array.from({ length: 65536 }, (_, normal) =>
  Math.sqrt(Math.max(1 - part(normal & 255) ** 2 - part(normal >> 8) ** 2, 0)),
);
// What a linear brightness, in 1024ths, multiplies an sRGB level by, in 256ths.
const ENCODED = Uint16Array.from({ length: 2048 }, (_, level) => 256 * (AMBIENT + level / 1024) ** (1 / 2.2));

function holds(outer, { left, top, right, bottom }) {
  return outer.left <= left && outer.top <= top && outer.right >= right && outer.bottom >= bottom;
}

function newCanvas(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height });
}

async function decoded(pictures) {
  const load = ([name, src]) =>
    new Promise((resolve, reject) => {
      const image = new Image();
      image.onload = () => resolve([name, image]);
      image.onerror = () => reject(new Error("A picture is damaged."));
      image.src = src;
    });
  return Object.fromEntries(await Promise.all(Object.entries(pictures).map(load)));
}

// A part of the surface, ready to shade. Its place is in the scan's pixels, of which `step` make one of its own.
class Layer {
  // `cut` is the part of the images to take, and by what factor to average it.
  constructor(images, place, cut = { left: 0, top: 0, step: 1 }) {
    const width = Math.ceil(((cut.right ?? images.mask.width) - cut.left) / cut.step);
    const height = Math.ceil(((cut.bottom ?? images.mask.height) - cut.top) / cut.step);
    const { left, top, step } = place;
    Object.assign(this, { left, top, step, right: left + width * step, bottom: top + height * step });
    const reader = newCanvas(width, height).getContext("2d", { willReadFrequently: true });
    reader.imageSmoothingQuality = "medium"; // which averages
    const read = (image) => {
      reader.clearRect(0, 0, width, height);
      reader.drawImage(image, -cut.left / cut.step, -cut.top / cut.step, image.width / cut.step, image.height / cut.step);
      return reader.getImageData(0, 0, width, height).data;
    };
    const [right, down, mask] = [images.right, images.down, images.mask].map(read);
    this.colours = read(images.colours);
    this.normals = new Uint16Array(width * height);
    this.shaded = new ImageData(width, height);
    for (let pixel = 0, at = 0; pixel < this.normals.length; pixel++, at += 4) {
      this.normals[pixel] = right[at] | (down[at] << 8);
      this.shaded.data[at + 3] = mask[at + 3] < 255 ? 0 : mask[at];
    }
    this.canvas = newCanvas(width, height);
  }

  // A few thousand of the normals, to set the exposure by.
  sample() {
    const known = this.normals.filter((_, pixel) => this.shaded.data[4 * pixel + 3] > 127);
    const every = Math.ceil(known.length / 4000);
    return known.filter((_, index) => index % every === 0);
  }

  // `factors` has one for each normal.
  shade(factors, colour) {
    if (factors === this.factors && colour === this.colour) return this.canvas;
    Object.assign(this, { factors, colour });
    const { normals, colours, shaded: { data } } = this;
    for (let pixel = 0, at = 0; pixel < normals.length; pixel++, at += 4) {
      const factor = factors[normals[pixel]];
      data[at] = ((colour ? colours[at] : PLASTER) * factor) >> 8;
      data[at + 1] = ((colour ? colours[at + 1] : PLASTER) * factor) >> 8;
      data[at + 2] = ((colour ? colours[at + 2] : PLASTER) * factor) >> 8;
    }
    this.canvas.getContext("2d").putImageData(this.shaded, 0, 0);
    return this.canvas;
  }
}

export class Relighting {
  // It fills `host`. With `sharesWheel`, the wheel scrolls the page until the picture has been clicked.
  constructor(host, { sharesWheel = false } = {}) {
    const canvas = (this.canvas = host.appendChild(newCanvas(0, 0)));
    Object.assign(this, { colour: false, moving: false, light: FIRST_LIGHT, pointers: new Map(), showing: 0 });
    // On paper the box has another shape, and the bar must shrink with the picture.
    canvas.style.cssText = `position: absolute; width: 100%; height: 100%; object-fit: contain;
      touch-action: none; user-select: none; outline-offset: -3px`;
    canvas.tabIndex = 0;
    canvas.setAttribute("role", "application");
    canvas.onkeydown = (event) => this.key(event);
    canvas.onpointerdown = (event) => this.press(event);
    canvas.onpointermove = (event) => this.drag(event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.release(event);
    canvas.oncontextmenu = (event) => event.preventDefault();
    const wheel = (event) => {
      if (!this.overview || (sharesWheel && !event.ctrlKey && document.activeElement !== canvas)) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
      this.zoom(Math.exp(-clamp(pixels, -240, 240) / 400), this.placeOf(event));
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
    this.resizing = new ResizeObserver(() => this.moved());
    this.resizing.observe(canvas);
  }

  // `sent` is the whole surface. If it has a `step` above 1, `finer(part)` fetches a part of it likewise.
  async show(sent, finer) {
    const showing = ++this.showing;
    const images = await decoded(sent.pictures);
    if (showing !== this.showing) return;
    const step = sent.step ?? 1;
    const coarser = 2 ** Math.max(Math.ceil(Math.log2((images.mask.width * images.mask.height) / OVERVIEW) / 2), 0);
    const cut = { left: 0, top: 0, step: finer ? 1 : coarser };
    this.overview = new Layer(images, { ...cut, step: step * cut.step }, cut);
    this.layerOf = async (wanted) => {
      if (!finer) return new Layer(images, wanted, wanted);
      const answer = await finer(wanted);
      return new Layer(await decoded(answer.pictures), answer);
    };
    Object.assign(this, { pixelMm: sent.pixelMm / step, measured: sent.measured });
    Object.assign(this, { sample: this.overview.sample(), detail: null });
    this.aim(this.light);
    this.fit();
  }

  clear() {
    this.showing++;
    this.overview = this.detail = this.layerOf = null;
    this.canvas.width = 0;
    this.canvas.removeAttribute("aria-label");
  }

  close() {
    this.clear();
    this.resizing.disconnect();
  }

  // `colour`, or `moving`: whether a plain drag shifts the picture.
  set(choices) {
    Object.assign(this, choices);
    this.draw();
  }

  reset() {
    if (!this.overview) return;
    this.aim(FIRST_LIGHT);
    this.fit();
  }

  // The view

  get size() {
    return [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  // CSS pixels for one of the scan's, when all of it is shown.
  get fitted() {
    return Math.min(this.size[0] / this.overview.right, this.size[1] / this.overview.bottom);
  }

  get scale() {
    return this.fitted * this.closer;
  }

  fit() {
    Object.assign(this, { closer: 1, centre: [0, 0] });
    this.moved();
  }

  // `about` stays where it is: CSS pixels from the middle.
  zoom(factor, about = [0, 0]) {
    if (!this.overview) return;
    const before = this.scale;
    this.closer = clamp(this.closer * factor, 1, Math.max(CLOSEST / this.fitted, 2));
    this.shift(about.map((side) => side * (1 - this.scale / before)));
  }

  shift(by) {
    this.centre = this.centre.map((side, axis) => side - by[axis] / this.scale);
    this.moved();
  }

  moved() {
    if (!this.overview || !this.size.every(Boolean)) return;
    this.centre = [this.overview.right, this.overview.bottom].map((whole, axis) => {
      const half = Math.min(this.size[axis] / this.scale, whole) / 2;
      return clamp(this.centre[axis], half, whole - half);
    });
    clearTimeout(this.resting);
    this.resting = setTimeout(() => this.refine(), REST);
    this.draw();
  }

  // The scan's pixels that are in view.
  get visible() {
    const [[x, y], [across, down]] = [this.centre, this.size.map((side) => side / this.scale / 2)];
    return {
      left: Math.max(Math.floor(x - across), 0),
      top: Math.max(Math.floor(y - down), 0),
      right: Math.min(Math.ceil(x + across), this.overview.right),
      bottom: Math.min(Math.ceil(y + down), this.overview.bottom),
    };
  }

  async refine() {
    if (!this.overview || !this.size.every(Boolean)) return;
    const { visible, showing, resting } = this;
    const area = (visible.right - visible.left) * (visible.bottom - visible.top);
    let step = 1;
    while (2 * step * this.scale * devicePixelRatio <= 1.2 || area / step ** 2 > SCREENFUL) step *= 2;
    if (step >= this.overview.step) return this.set({ detail: null });
    if (this.detail?.step === step && holds(this.detail, visible)) return;
    const [left, top] = [visible.left, visible.top].map((side) => side - (side % step));
    const wanted = { ...visible, left, top, step };
    // If it cannot be had, the overview stays, and the next move asks again.
    const layer = await this.layerOf(wanted).catch(() => null);
    if (!layer || showing !== this.showing || resting !== this.resting) return;
    // The overview's last blocks may reach past the scan's edge.
    this.set({ detail: Object.assign(layer, { right: wanted.right, bottom: wanted.bottom }) });
  }

  // The light

  get ring() {
    return 0.45 * Math.min(...this.size);
  }

  // Degrees above the surface. They are even along the radius, which leaves room for fine work at the ring.
  get elevation() {
    return 90 - (90 - LOWEST) * Math.hypot(...this.light);
  }

  aim([x, y]) {
    const beyond = Math.max(Math.hypot(x, y), 1);
    this.light = [x / beyond, y / beyond];
    this.factors = null;
    this.draw();
  }

  // For each stored normal. A low light is brightened, or a flat subject would go black under it.
  lightFactors() {
    const [up, round] = [(this.elevation * Math.PI) / 180, Math.atan2(this.light[1], this.light[0])];
    const [x, y, z] = [Math.cos(up) * Math.cos(round), Math.cos(up) * Math.sin(round), Math.sin(up)];
    const lit = (normal) => Math.max(x * part(normal & 255) + y * part(normal >> 8) + z * FACING[normal], 0);
    const sorted = Float32Array.from(this.sample, lit).sort();
    const share = (below) => sorted[Math.floor(below * sorted.length)] ?? 1;
    const gain = 1024 / Math.max(share(0.97), Math.min(2 * share(0.5), 1), 0.1);
    const factors = new Uint16Array(65536);
    for (let normal = 0; normal < 65536; normal++) factors[normal] = ENCODED[Math.min(gain * lit(normal), 2047) | 0];
    return factors;
  }

  // Hands

  placeOf({ clientX, clientY }) {
    const { left, top, width, height } = this.canvas.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2];
  }

  press(event) {
    if (!this.overview) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, this.placeOf(event));
    if (this.pointers.size === 1) {
      this.lightBefore = this.light;
      this.aiming = !(this.moving || event.shiftKey || event.button);
    } else if (this.aiming) {
      // The first finger of a pinch was not meant for the light.
      this.aiming = false;
      this.aim(this.lightBefore);
    }
    this.drag(event);
  }

  drag(event) {
    const [before, now] = [this.pointers.get(event.pointerId), this.placeOf(event)];
    if (!before || !this.overview) return;
    this.pointers.set(event.pointerId, now);
    if (this.aiming) return this.aim(now.map((side) => side / this.ring));
    const other = [...this.pointers.values()].find((place) => place !== now);
    const apart = (place) => Math.max(Math.hypot(place[0] - other[0], place[1] - other[1]), 1);
    if (other) this.zoom(apart(now) / apart(before), before.map((side, axis) => (side + other[axis]) / 2));
    this.shift(now.map((side, axis) => (side - before[axis]) / (other ? 2 : 1)));
  }

  release(event) {
    this.pointers.delete(event.pointerId);
    this.set({ aiming: false });
  }

  key(event) {
    if (!this.overview || event.ctrlKey || event.metaKey || event.altKey) return;
    const way = ARROWS[event.key];
    if (way && (event.shiftKey || this.moving)) this.shift(way.map((side) => -60 * side));
    else if (way) this.aim(this.light.map((side, axis) => side + KEY_STEP * way[axis]));
    else if (ZOOMS[event.key]) this.zoom(ZOOMS[event.key]);
    else return;
    event.preventDefault();
  }

  // Drawing

  draw() {
    this.frame ||= requestAnimationFrame(() => {
      this.frame = 0;
      const { canvas, size: [width, height] } = this;
      if (!this.overview || !width || !height) return;
      const [across, down] = this.size.map((side) => Math.round(side * devicePixelRatio));
      if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
      canvas.style.cursor = this.moving ? "grab" : "crosshair";
      const pen = canvas.getContext("2d");
      pen.setTransform(across / width, 0, 0, down / height, 0, 0);
      pen.fillStyle = "#101214"; // darker than the subject's shaded side
      pen.fillRect(0, 0, width, height);
      this.drawSurface(pen, width, height);
      const said = [this.drawLight(pen, width, height), this.drawBar(pen, width, height)];
      canvas.setAttribute("aria-label", `The surface. Arrow keys move the light, now ${said[0]} above it. Scale bar: ${said[1]}.`);
    });
  }

  drawSurface(pen, width, height) {
    const { scale, centre, detail } = this;
    this.factors ??= this.lightFactors();
    pen.imageSmoothingQuality = "medium";
    for (const layer of detail && holds(detail, this.visible) ? [detail] : [this.overview, detail]) {
      if (!layer) continue;
      const [x, y] = [width / 2 + (layer.left - centre[0]) * scale, height / 2 + (layer.top - centre[1]) * scale];
      const picture = layer.shade(this.factors, this.colour);
      pen.drawImage(picture, x, y, picture.width * layer.step * scale, picture.height * layer.step * scale);
    }
  }

  drawLight(pen, width, height) {
    const circle = (x, y, radius) => (pen.beginPath(), pen.arc(x, y, radius, 0, 2 * Math.PI));
    const dial = (x, y, radius) => {
      circle(x, y, radius);
      Object.assign(pen, { strokeStyle: "#e9a23baa", fillStyle: "#e9a23b", lineWidth: 1.5 }).stroke();
      circle(x + radius * this.light[0], y + radius * this.light[1], 5);
      pen.fill();
    };
    const degrees = `${Math.round(this.elevation)}\u00b0`;
    if (this.aiming) dial(width / 2, height / 2, this.ring);
    this.drawPlate(pen, width - 100, height - 60, 92, 52);
    pen.fillText(degrees, width - 77, height - 29);
    dial(width - 34, height - 34, 19);
    return degrees;
  }

  // The longest round number of millimetres that fits. It is part of the picture, so that a print has it too.
  drawBar(pen, width, height) {
    const perMm = this.scale / this.pixelMm;
    const most = Math.min(LONGEST_BAR, width / 3) / perMm;
    const decade = 10 ** Math.floor(Math.log10(most));
    const mm = Number((decade * ([5, 2].find((factor) => factor * decade <= most) ?? 1)).toPrecision(1));
    const label = `${mm} mm${this.measured ? "" : ", assumed"}`;
    const room = Math.max(mm * perMm, 7.5 * label.length);
    this.drawPlate(pen, 8, height - 48, room + 20, 40);
    pen.fillText(label, 18 + room / 2, height - 28);
    pen.fillRect(18 + (room - mm * perMm) / 2, height - 20, mm * perMm, 4);
    return label;
  }

  // A dark ground, and the pen ready to write on it.
  drawPlate(pen, ...box) {
    Object.assign(pen, { fillStyle: "#000b" }).fillRect(...box);
    Object.assign(pen, { fillStyle: "#fff", font: "14px system-ui, sans-serif", textAlign: "center" });
  }
}

// A report's figure, from the macro `relighting` of parts.html.
async function enliven(figure) {
  const view = new Relighting(figure.querySelector(".surface"), { sharesWheel: true });
  await view.show(JSON.parse(figure.querySelector("script").textContent));
  const does = { in: () => view.zoom(ZOOMS["+"]), out: () => view.zoom(ZOOMS["-"]), reset: () => view.reset() };
  for (const button of figure.querySelectorAll("button")) {
    const toggle = () => {
      view.set({ [button.name]: !view[button.name] });
      button.setAttribute("aria-pressed", view[button.name]);
    };
    button.onclick = does[button.name] ?? toggle;
    button.onkeydown = (event) => view.key(event);
  }
  figure.classList.add("live");
}

document.querySelectorAll("figure.relighting").forEach(enliven);
