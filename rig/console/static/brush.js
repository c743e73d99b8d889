// Painting on a mask. Strokes are reported in parts of the picture's width and height.
// The console keeps them. Until it says so, the browser does too, and sends them again, also after a reload.
// With a `subject`, the mask is a region, which is tinted itself; and the tool "pick" places and drags `marks`.

const TINT = [20, 70, 200];
const LOOKS = { plain: "#5cc98b", doubted: "#f0c24b", chosen: "#ffffff" };
const GRIP = 10; // pixels around a mark
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

async function fetched(address) {
  return createImageBitmap(await (await fetch(address)).blob());
}

// The mask as a tint over all that it leaves out, and the box [left, top, right, bottom] of the rest.
function tinted(mask, isRegion) {
  const { width, height } = mask;
  const context = Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
  context.drawImage(mask, 0, 0);
  const image = context.getImageData(0, 0, width, height);
  let [left, top, right, bottom] = [width, height, 0, 0];
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at += 4) {
      const inside = image.data[at] > 127;
      image.data.set(TINT, at);
      image.data[at + 3] = inside === isRegion ? 255 : 0;
      if (inside) [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), y];
    }
  }
  context.putImageData(image, 0, 0);
  return { context, image, box: right ? [left, top, right + 1, bottom + 1] : [0, 0, width, height] };
}

const middle = ([a, b]) => a.map((part, axis) => (part + b[axis]) / 2);
const spread = ([a, b]) => Math.max(Math.hypot(a[0] - b[0], a[1] - b[1]), 1);

export default {
  template: `
    <canvas class="brush" :class="tool" tabindex="0" data-takes-space :data-ready="ready"
      :aria-label="label"
      @pointerdown="down" @pointermove="move" @pointerup="up" @pointercancel="cancel" @pointerleave="away"
      @wheel.prevent="wheel" @keydown="key"></canvas>`,
  props: {
    ...{ picture: String, mask: String, tool: String, size: Number, draft: String, strokes: Array, heard: Array },
    ...{ subject: Array, target: String, marks: Array },
  },
  emits: ["strokes", "pick"],
  computed: {
    label() {
      if (this.tool === "pick") return "The photograph. Arrow keys move the cross, finely with Shift. Space places.";
      return `The ${this.subject ? "region" : "mask"}. Arrow keys move the brush, and paint with Shift.`;
    },
  },
  data: () => ({ ready: false }),
  watch: { mask: "load", strokes: "repaint", heard: "repaint", marks: "draw" },
  async mounted() {
    this.fingers = new Map();
    this.unheard = JSON.parse(sessionStorage[this.draft] ?? "[]").map((stroke) => ({ ...stroke, restored: true }));
    this.sending = setInterval(this.send, 1500);
    [this.photograph] = await Promise.all([fetched(this.picture), this.load()]);
    const sides = [this.photograph.width, this.photograph.height];
    const [left, top, right, bottom] = this.subject?.map((part, at) => part * sides[at % 2]) ?? this.layer.box;
    this.centre = [(left + right) / 2, (top + bottom) / 2];
    const fit = () => {
      const { clientWidth: width, clientHeight: height } = this.$el;
      if (!width) return;
      const fitting = (this.subject ? 1 : 0.8) * Math.min(width / (right - left), height / (bottom - top));
      [this.scale, this.fitting] = [this.scale ? (this.scale * fitting) / this.fitting : fitting, fitting];
      this.draw();
    };
    fit();
    this.resizing = new ResizeObserver(fit);
    this.resizing.observe(this.$el);
    this.ready = true;
    this.repaint();
    this.send();
  },
  unmounted() {
    this.resizing?.disconnect();
    clearInterval(this.sending);
  },
  methods: {
    async load() {
      const address = (this.loading = this.mask);
      const layer = tinted(await fetched(address), Boolean(this.subject));
      if (address !== this.loading && this.layer) return;
      this.layer = layer;
      if (address === this.loading) this.loading = null;
      this.repaint();
    },
    inParts(place) {
      const [x, y] = this.inPicture(place);
      return [x / this.photograph.width, y / this.photograph.height];
    },
    onCanvas([x, y]) {
      const [left, top] = this.inPicture([0, 0]);
      return [(x * this.photograph.width - left) * this.scale, (y * this.photograph.height - top) * this.scale];
    },
    // Pixels of the picture, from those of the canvas.
    inPicture([x, y]) {
      const { clientWidth: width, clientHeight: height } = this.$el;
      return [this.centre[0] + (x - width / 2) / this.scale, this.centre[1] + (y - height / 2) / this.scale];
    },
    begin() {
      const radius = this.size / this.scale / this.photograph.width;
      this.stroke = { id: `${Math.random()}`, points: [], radius, adds: this.tool === "add", target: this.target };
      this.extend();
    },
    extend() {
      this.stroke.points.push(this.inParts(this.cursor).map((part) => +part.toFixed(5)));
      this.paint({ ...this.stroke, points: this.stroke.points.slice(-2) });
    },
    end() {
      this.hold([...this.unheard, this.stroke]);
      this.stroke = null;
      this.send();
    },
    send() {
      if (this.unheard.length && window.socket.connected) this.$emit("strokes", { strokes: this.unheard });
    },
    hold(strokes) {
      this.unheard = strokes;
      if (strokes.length) sessionStorage[this.draft] = JSON.stringify(strokes);
      else delete sessionStorage[this.draft];
    },
    paint({ points, radius, adds }) {
      const context = this.layer.context;
      const { width, height } = context.canvas; // A region's may be coarser than the photograph.
      context.globalCompositeOperation = adds ? "destination-out" : "source-over";
      Object.assign(context, { strokeStyle: `rgb(${TINT})`, lineWidth: 2 * radius * width, lineCap: "round", lineJoin: "round" });
      context.beginPath();
      context.moveTo(points[0][0] * width - 0.01, points[0][1] * height); // A line of no length would not be drawn.
      points.forEach(([x, y]) => context.lineTo(x * width, y * height));
      context.stroke();
    },
    repaint() {
      if (!this.ready || this.loading) return;
      this.hold(this.unheard.filter(({ id }) => !this.heard?.includes(id)));
      this.layer.context.putImageData(this.layer.image, 0, 0);
      [...this.strokes, ...this.unheard, ...(this.stroke ? [this.stroke] : [])].forEach(this.paint);
      this.draw();
    },
    zoom(factor, about = [this.$el.clientWidth / 2, this.$el.clientHeight / 2]) {
      if (!this.ready) return;
      const before = this.inPicture(about);
      this.scale = Math.min(Math.max(this.scale * factor, Math.min(0.1, this.fitting)), 30);
      const after = this.inPicture(about);
      this.centre = this.centre.map((part, axis) => part + before[axis] - after[axis]);
      this.draw();
    },
    shift(by) {
      this.centre = this.centre.map((part, axis) => part - by[axis] / this.scale);
    },
    down(event) {
      if (!this.ready) return;
      this.$el.setPointerCapture(event.pointerId);
      if (event.isPrimary) this.fingers.clear(); // in case the lifting of one was missed
      this.fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
      if (this.fingers.size > 1) {
        // It is a pinch, so what the first finger began was not meant as a stroke.
        [this.stroke, this.cursor, this.tap, this.dragging] = [null, null, null, true];
      } else {
        this.cursor = [event.offsetX, event.offsetY];
        this.dragging = this.tool === "move" || event.button !== 0;
        if (!this.dragging && this.tool === "pick") {
          const gripped = this.marks?.find((mark) => spread([this.onCanvas(mark), this.cursor]) < GRIP);
          this.tap = { from: this.cursor, name: gripped?.[2] ?? null };
        } else if (!this.dragging) this.begin();
      }
      this.repaint();
    },
    move(event) {
      if (!this.ready) return;
      const place = [event.offsetX, event.offsetY];
      const pair = () => [...this.fingers.values(), ...this.fingers.values()].slice(0, 2); // One finger is its own pair.
      const before = pair();
      if (this.fingers.has(event.pointerId)) this.fingers.set(event.pointerId, place);
      if (this.tap && spread([this.tap.from, place]) > GRIP / 2) {
        // A mark follows the pointer; anywhere else, the picture does.
        if (this.tap.name === null) [this.tap, this.dragging] = [null, true];
        else this.tap.moved = true;
      }
      if (this.dragging) {
        const after = pair();
        this.shift(middle(after).map((part, axis) => part - middle(before)[axis]));
        this.zoom(spread(after) / spread(before), middle(after));
      }
      if (this.fingers.size < 2) this.cursor = place;
      if (this.stroke) this.extend();
      this.draw();
    },
    up(event) {
      this.fingers.delete(event.pointerId);
      this.dragging &&= this.fingers.size > 0;
      if (this.stroke) this.end();
      if (!this.tap) return;
      const { name, moved } = this.tap;
      // Beside a mark that has been placed, a tap is for the chosen one if that still has no place.
      const placing = name === null || (!moved && this.target && !this.marks.some((mark) => mark[2] === this.target));
      this.$emit("pick", { name: placing ? null : name, at: placing || moved ? this.inParts(this.cursor) : null });
      this.tap = null;
    },
    cancel(event) {
      this.stroke = this.tap = null;
      this.up(event);
      this.repaint();
    },
    away() {
      if (this.stroke || this.dragging) return;
      this.cursor = null;
      this.draw();
    },
    wheel(event) {
      this.zoom(event.deltaY < 0 ? 1.15 : 1 / 1.15, [event.offsetX, event.offsetY]);
    },
    key(event) {
      const way = event.key === " " ? [0, 0] : ARROWS[event.key];
      if (!way || !this.ready || this.stroke) return;
      event.preventDefault();
      this.cursor ??= [this.$el.clientWidth / 2, this.$el.clientHeight / 2];
      if (this.tool === "move") {
        this.shift(way.map((part) => -40 * part));
      } else if (this.tool === "pick") {
        this.cursor = this.cursor.map((part, axis) => part + way[axis] * (event.shiftKey ? 1 : 10));
        if (event.key === " ") this.$emit("pick", { name: null, at: this.inParts(this.cursor) });
      } else {
        if (event.shiftKey || event.key === " ") this.begin();
        this.cursor = this.cursor.map((part, axis) => part + (way[axis] * this.size) / 2);
        if (this.stroke) (this.extend(), this.end());
      }
      this.draw();
    },
    draw() {
      const canvas = this.$el;
      if (!this.scale || !canvas.clientWidth) return;
      [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((side) => side * devicePixelRatio);
      const context = canvas.getContext("2d");
      context.scale(devicePixelRatio, devicePixelRatio);
      context.save();
      context.scale(this.scale, this.scale);
      context.translate(...this.inPicture([0, 0]).map((part) => -part));
      context.drawImage(this.photograph, 0, 0);
      context.globalAlpha = 0.55;
      context.drawImage(this.layer.context.canvas, 0, 0, this.photograph.width, this.photograph.height);
      context.restore();
      for (const mark of this.marks ?? []) {
        const [x, y] = this.tap?.moved && this.tap.name === mark[2] ? this.cursor : this.onCanvas(mark);
        Object.assign(context, { strokeStyle: "#000", fillStyle: LOOKS[mark[3]], lineWidth: 3, font: "13px sans-serif" });
        context.beginPath();
        context.arc(x, y, 2.5, 0, 2 * Math.PI);
        (context.stroke(), context.fill());
        (context.strokeText(mark[2], x + 7, y - 5), context.fillText(mark[2], x + 7, y - 5));
      }
      if (!this.cursor || this.tool === "move") return;
      context.beginPath();
      if (this.tool !== "pick") context.arc(...this.cursor, this.size, 0, 2 * Math.PI);
      for (const [x, y] of this.tool === "pick" ? Object.values(ARROWS) : []) {
        context.moveTo(this.cursor[0] + 4 * x, this.cursor[1] + 4 * y);
        context.lineTo(this.cursor[0] + 12 * x, this.cursor[1] + 12 * y);
      }
      for (const [strokeStyle, lineWidth] of [["#000", 3], ["#fff", 1.5]]) {
        Object.assign(context, { strokeStyle, lineWidth }).stroke();
      }
    },
  },
};
