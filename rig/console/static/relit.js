// A stored result under a light to drag. The report's script draws it; this fetches what that asks for.

import { Relighting } from "/relighting.js";

async function fetched(source, part = {}) {
  const response = await fetch(`${source}&${new URLSearchParams(part)}`);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export default {
  template: `
    <div class="relit-surface">
      <div ref="surface" class="surface"></div>
      <div class="about quiet">{{ note }}</div>
      <div v-if="message" class="over quiet">{{ message }}</div>
    </div>`,
  props: { source: String, bare: Boolean, moving: Boolean },
  data: () => ({ note: "", message: "" }),
  watch: { source: "load", bare: "choose", moving: "choose" },
  mounted() {
    this.view = new Relighting(this.$refs.surface);
    document.addEventListener("keydown", this.key);
    this.choose();
    this.load();
  },
  unmounted() {
    document.removeEventListener("keydown", this.key);
    this.view.close();
  },
  methods: {
    async load() {
      const source = this.source;
      this.view.clear();
      [this.note, this.message] = ["", source ? "Loading the surface …" : ""];
      if (!source) return;
      try {
        const overview = await fetched(source);
        if (source !== this.source) return;
        await this.view.show(overview, (part) => fetched(source, part));
        if (source === this.source) [this.note, this.message] = [overview.note, ""];
      } catch (error) {
        if (source === this.source) this.message = `The surface cannot be shown here. ${error.message}`;
      }
    },
    choose() {
      this.view.set({ colour: !this.bare, moving: this.moving });
    },
    reset() {
      this.view.reset();
    },
    // As for the model, keys work without a click on it first.
    key(event) {
      if (this.$el.clientWidth && event.target.matches("body, .stage button")) this.view.key(event);
    },
  },
};
