// The request form, built from the service's own OpenAPI schemas.

import { box, choice, exercise, fieldset, readAll } from "./controls.js";
import { element, words } from "./dom.js";
import * as notation from "./notation.js";

// What a model starts with when it is chosen, so that the form is always filled in.
const MODEL_STARTS = {
  stochastic_correlation: () => ({ mean_reversion: 2, long_run_correlation: 0.6, volatility: 0.5 }),
  normal_mixture: (assets) => ({
    tail_weights: Array(assets).fill(0.2),
    tail_vols: Array(assets).fill(0.5),
    core_vols: Array(assets).fill(0.2),
    ...(assets > 1 && {
      correlations: { core_core: 0.5, core_tail: 0.2, tail_core: 0.2, tail_tail: -0.3 },
    }),
  }),
  quadrinomial: () => ({ rate_vol: 0.1 }),
  hung_wang: () => ({ rate_vol: 0.1 }),
  chambers_lu: () => ({ rate_vol: 0.1 }),
};
const NEVER_TUCKED_AWAY = ["exercise", "vol", "dividend_yield"];
const ONE_ASSET = ["vanilla", "barrier", "convertible"];

const boxesFirst = (nodes) => {
  const isGroup = (node) => node.matches("fieldset, .rows");
  return nodes.toSorted((a, b) => isGroup(a) - isGroup(b));
};

export class RequestForm {
  #schemas;
  #root;
  #product;
  #sections;

  constructor(openapi, root) {
    this.#schemas = openapi.components.schemas;
    this.#root = root;
  }

  show(request) {
    this.#product = request.product;
    const { properties } = this.#schemas[`${words(request.product)}Request`];
    const firstModel = this.#resolved(properties.model.oneOf[0]).properties.name.default;
    this.#sections = {
      contract: this.#widget(properties.contract, request.contract, ["contract"]),
      market: this.#widget(properties.market, request.market, ["market"]),
      model: this.#named(properties.model, "model", firstModel),
      method: this.#named(properties.method, "method", "auto"),
    };
    this.#root.replaceChildren(...Object.values(this.#sections).map((section) => section.node));
  }

  offerMethods(names) {
    for (const option of this.#sections.method.node.querySelector("select").options) {
      option.hidden = option.disabled = !names.includes(option.value);
    }
  }

  read() {
    return { product: this.#product, ...readAll(Object.entries(this.#sections)) };
  }

  /** Put each message beside its field, or else beside the nearest group that holds it. */
  showFaults(faults) {
    for (const old of this.#root.querySelectorAll(".fault")) old.remove();
    for (const control of this.#root.querySelectorAll("[aria-invalid]")) {
      control.removeAttribute("aria-invalid");
      control.removeAttribute("aria-describedby");
    }
    faults.forEach(({ loc, msg }, index) => {
      const places = loc.map((_, i) => CSS.escape(loc.slice(0, loc.length - i).join(".")));
      const holder = places.map((at) => this.#root.querySelector(`[data-loc="${at}"]`)).find(Boolean);
      if (!holder) return;
      const id = `fault-${index}`;
      holder.append(element("p", { class: "fault", id }, msg));
      const control = holder.querySelector(":scope > input, :scope > select");
      control?.setAttribute("aria-invalid", "true");
      control?.setAttribute("aria-describedby", id);
      for (let up = holder; up; up = up.parentElement) if (up.tagName === "DETAILS") up.open = true;
    });
  }

  /** The schema with references followed, and without the `null` of an optional field. */
  #resolved({ $ref, anyOf, ...rest }) {
    const inner = $ref ? this.#schemas[$ref.split("/").pop()] : anyOf?.[0];
    return inner ? { ...this.#resolved(inner), ...rest } : rest;
  }

  #widget(declared, value, path) {
    const schema = this.#resolved(declared);
    const arms = (schema.oneOf ?? []).map((arm) => this.#resolved(arm));
    if (schema.properties) return this.#group(schema, value ?? {}, path, words(path.at(-1)));
    if (path.at(-1) === "assets" && ONE_ASSET.includes(this.#product)) {
      const { node, read } = this.#group(this.#resolved(schema.items), value[0], [...path, 0], "Asset");
      return { node, read: () => [read() ?? {}] };
    }
    if (schema.items?.$ref) return this.#rows(this.#resolved(schema.items), value ?? [], path);
    if (schema.enum) return choice(schema, schema.enum, value, path);
    if (schema.type === "boolean") return choice(schema, [false, true], value, path);
    if (arms.some((arm) => arm.title === "Bermudan")) return exercise(arms[0].enum, value, path);
    const kind = schema.type === "string" ? notation.text
      : schema.type === "array" ? notation.list
      : arms.some((arm) => arm.type === "array") ? notation.matrix
      : arms.some((arm) => arm.title === "ZeroCurve") ? notation.curve
      : arms.some((arm) => arm.format === "date") ? notation.time
      : notation.number;
    return box(schema, kind, value, path);
  }

  /** Fields in use come first, and a long tail of unused ones is tucked away. */
  #fields(schema, value, path, names = Object.keys(schema.properties)) {
    const usual = [...Object.keys(value), ...(schema.required ?? []), ...NEVER_TUCKED_AWAY];
    const shown = [...new Set(usual)].filter((name) => names.includes(name));
    const others = names.filter((name) => !shown.includes(name));
    const widgets = [...shown, ...others].map((name) => [
      name,
      this.#widget(schema.properties[name], value[name], [...path, name]),
    ]);
    const all = widgets.map(([, widget]) => widget.node);
    const tucked = others.length > 2 && shown.length > 0 ? all.splice(shown.length) : [];
    const nodes = boxesFirst(all);
    if (tucked.length) {
      const title = others.slice(0, 3).map(words).join(", ") + (others.length > 3 ? " and more" : "");
      const grid = element("div", { class: "grid" }, boxesFirst(tucked));
      nodes.push(element("details", {}, element("summary", {}, title), grid));
    }
    return { nodes, read: () => readAll(widgets) };
  }

  #group(schema, value, path, title) {
    const isForeign = (name) =>
      (name === "credit" && this.#product !== "convertible")
      || (name === "correlation" && ONE_ASSET.includes(this.#product));
    const names = Object.keys(schema.properties).filter((name) => !isForeign(name));
    const { nodes, read } = this.#fields(schema, value, path, names);
    return { node: fieldset(path, title, nodes), read };
  }

  /** A list of groups, such as the assets or a call schedule. */
  #rows(schema, values, path) {
    const noun = path.at(-1).slice(0, -1);
    const node = element("div", { class: "rows", "data-loc": path.join(".") });
    let rows;
    const current = () => rows.map((row) => row.read() ?? {});
    const draw = (items) => {
      rows = items.map((item, i) => this.#group(schema, item, [...path, i], `${words(noun)} ${i + 1}`));
      rows.forEach((row, i) => {
        const onclick = () => change(current().filter((_, other) => other !== i), ":scope > button");
        const label = `Remove ${noun} ${i + 1}`;
        row.node.append(element("button", { type: "button", class: "remove", "aria-label": label, onclick }, "Remove"));
      });
      const onclick = () => change([...current(), current().at(-1) ?? {}], ":scope > :last-of-type input");
      const add = element("button", { type: "button", class: "add", onclick }, `Add ${noun}`);
      node.replaceChildren(...rows.map((row) => row.node), add);
    };
    const change = (items, focus) => {
      draw(items);
      node.querySelector(focus).focus();
      node.dispatchEvent(new Event("change", { bubbles: true }));
    };
    draw(values);
    return { node, read: () => (rows.length ? current() : undefined) };
  }

  /** A model or a method: its name decides which parameters follow. */
  #named({ discriminator: { mapping } }, section, usual) {
    const picker = choice({}, [...new Set([usual, ...Object.keys(mapping)])], usual, [section, "name"]);
    const node = fieldset([section], words(section), []);
    let parameters;
    const draw = (start) => {
      const schema = this.#resolved({ $ref: mapping[picker.read()] });
      const names = Object.keys(schema.properties).filter((name) => name !== "name");
      for (const old of parameters?.nodes ?? []) old.remove();
      parameters = this.#fields(schema, start, [section], names);
      picker.node.after(...parameters.nodes);
    };
    picker.node.classList.add("broad");
    picker.node.addEventListener("change", () => {
      draw(MODEL_STARTS[picker.read()]?.(this.#sections.market.read()?.assets?.length ?? 1) ?? {});
    });
    node.querySelector(".grid").append(picker.node);
    draw({});
    return { node, read: () => ({ name: picker.read(), ...parameters.read() }) };
  }
}
