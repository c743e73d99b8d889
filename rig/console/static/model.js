// A mesh to turn, as `packed` in web/blob_cache.py sends it. It is drawn only when something changes.

import { OrbitControls, THREE } from "nicegui-scene";

const FIELD = 24; // degrees: about the rig's own lens, so that a face looks like itself
const TURNS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const LOOKS = { plain: 0x1fd06b, doubted: 0xf0c24b, chosen: 0xffffff };
const LINEAR = Float32Array.from({ length: 256 }, (_, level) => new THREE.Color(level).b);

function unpacked(buffer) {
  const [vertices, faces] = new Uint32Array(buffer, 0, 2);
  let offset = 8;
  const next = (Kind, count) => {
    const array = new Kind(buffer, offset, 3 * count);
    offset += array.byteLength;
    return array;
  };
  const geometry = new THREE.BufferGeometry();
  geometry.setAttribute("position", new THREE.BufferAttribute(next(Float32Array, vertices), 3));
  geometry.setAttribute("normal", new THREE.BufferAttribute(next(Float32Array, vertices), 3));
  geometry.setIndex(new THREE.BufferAttribute(next(Uint32Array, faces), 1));
  const colours = Float32Array.from(next(Uint8Array, vertices), (level) => LINEAR[level]);
  geometry.setAttribute("color", new THREE.BufferAttribute(colours, 3));
  geometry.computeBoundingSphere();
  return geometry;
}

export default {
  template: `
    <div class="model" tabindex="0" role="img" aria-label="The model. Arrow keys turn it." :data-faces="faces">
      <canvas ref="canvas" v-show="faces" @pointerdown="press" @click="pick"></canvas>
      <div v-if="message" class="over quiet">{{ message }}</div>
    </div>`,
  props: { source: String, bare: Boolean, marks: Array },
  emits: ["pick"],
  data: () => ({ faces: 0, message: "" }),
  watch: {
    source() {
      this.load();
    },
    bare: "draw",
    marks: "draw",
  },
  mounted() {
    this.resizing = new ResizeObserver(() => this.draw());
    this.resizing.observe(this.$el);
    document.addEventListener("keydown", this.turn);
    this.load();
  },
  unmounted() {
    this.resizing.disconnect();
    document.removeEventListener("keydown", this.turn);
    this.renderer?.dispose();
    this.renderer?.forceContextLoss(); // A browser allows only a few at a time.
    this.renderer = null;
  },
  methods: {
    setUp() {
      this.renderer = new THREE.WebGLRenderer({ canvas: this.$refs.canvas, antialias: true, alpha: true });
      this.camera = new THREE.PerspectiveCamera(FIELD);
      this.key = new THREE.DirectionalLight();
      this.key.position.set(-0.45, 0.5, 0.74);
      this.key.target.position.set(0, 0, 0);
      this.camera.add(this.key, this.key.target);
      this.fill = new THREE.AmbientLight();
      this.mesh = new THREE.Mesh(undefined, new THREE.MeshLambertMaterial({ side: THREE.DoubleSide }));
      this.dots = new THREE.Points(undefined, new THREE.PointsMaterial({ size: 8, sizeAttenuation: false, vertexColors: true }));
      this.dots.frustumCulled = false;
      this.scene = new THREE.Scene().add(this.camera, this.fill, this.mesh, this.dots);
      this.controls = new OrbitControls(this.camera, this.$refs.canvas);
      this.controls.addEventListener("change", () => this.draw());
    },
    async load() {
      const source = this.source;
      const scan = new URLSearchParams(source?.split("?")[1]).get("scan");
      const isNew = scan !== this.scan || !this.faces; // The result takes its preview's place as it is turned.
      if (isNew) [this.faces, this.message] = [0, source ? "Loading the model …" : ""];
      if (!source) return;
      try {
        const response = await fetch(source);
        const content = await (response.ok ? response.arrayBuffer() : response.text());
        if (source !== this.source || !this.$refs.canvas) return;
        if (!response.ok) throw new Error(content);
        if (!this.renderer) this.setUp();
        const before = this.mesh.geometry.boundingSphere;
        this.mesh.geometry.dispose();
        this.mesh.geometry = unpacked(content);
        const { center, radius } = this.mesh.geometry.boundingSphere;
        [this.scan, this.faces, this.message] = [scan, this.mesh.geometry.index.count / 3, ""];
        // Solving again can give a model another place or frame.
        if (isNew || center.distanceTo(before.center) > radius / 5) this.reset();
        this.draw();
      } catch (error) {
        if (source !== this.source) return;
        [this.faces, this.message] = [0, `The model cannot be shown here. ${error.message}`];
      }
    },
    reset() {
      if (!this.faces) return;
      const { center, radius } = this.mesh.geometry.boundingSphere;
      const distance = (1.05 * radius) / Math.sin(THREE.MathUtils.degToRad(FIELD / 2));
      Object.assign(this.camera, { near: radius / 20, far: 10 * distance });
      Object.assign(this.controls, { minDistance: radius / 2, maxDistance: 4 * distance });
      this.controls.target.copy(center);
      this.camera.position.set(center.x, center.y, center.z + distance);
      this.controls.update();
    },
    // From where it is seen, in degrees, as web/relighter.py takes that.
    side() {
      const angles = this.faces ? [this.controls.getAzimuthalAngle(), Math.PI / 2 - this.controls.getPolarAngle()] : [0, 0];
      const [around, above] = angles.map((angle) => Math.round(THREE.MathUtils.radToDeg(angle)));
      return `around=${around}&above=${above}`;
    },
    press(event) {
      this.pressed = [event.offsetX, event.offsetY];
    },
    // A tap, unlike a drag, is for placing a mark.
    pick({ offsetX: x, offsetY: y }) {
      if (!this.marks || !this.faces || Math.hypot(x - this.pressed[0], y - this.pressed[1]) > 4) return;
      const caster = new THREE.Raycaster();
      caster.setFromCamera(new THREE.Vector2((2 * x) / this.$el.clientWidth - 1, 1 - (2 * y) / this.$el.clientHeight), this.camera);
      const [hit] = caster.intersectObject(this.mesh);
      if (hit) this.$emit("pick", { point: hit.point.toArray() });
    },
    showMarks() {
      const marks = this.marks ?? [];
      // A little towards the camera, or the surface would hide half of each.
      const places = marks.map((mark) => new THREE.Vector3(...mark).lerp(this.camera.position, 0.006));
      const colours = marks.flatMap((mark) => new THREE.Color(LOOKS[mark[3]]).toArray());
      this.dots.geometry.dispose();
      this.dots.geometry = new THREE.BufferGeometry().setFromPoints(places);
      this.dots.geometry.setAttribute("color", new THREE.Float32BufferAttribute(colours, 3));
    },
    turn(event) {
      const way = TURNS[event.key];
      const isOurs = event.target === this.$el || event.target === document.body;
      if (!way || !this.faces || !isOurs || !this.$el.clientWidth) return;
      event.preventDefault();
      const target = this.controls.target;
      const place = new THREE.Spherical().setFromVector3(this.camera.position.clone().sub(target));
      place.theta += 0.15 * way[0];
      place.phi += 0.15 * way[1];
      this.camera.position.setFromSpherical(place.makeSafe()).add(target);
      this.controls.update();
    },
    draw() {
      this.frame ||= requestAnimationFrame(() => {
        this.frame = 0;
        const { clientWidth: width, clientHeight: height } = this.$el;
        if (!this.renderer || !this.faces || !width) return;
        const material = this.mesh.material;
        material.needsUpdate = material.vertexColors === this.bare;
        material.vertexColors = !this.bare;
        [this.key.intensity, this.fill.intensity] = this.bare ? [1.8, 0.12] : [1.9, 1.2];
        this.showMarks();
        this.camera.aspect = width / height;
        this.camera.updateProjectionMatrix();
        this.renderer.setPixelRatio(devicePixelRatio);
        this.renderer.setSize(width, height, false);
        this.renderer.render(this.scene, this.camera);
      });
    },
  },
};
