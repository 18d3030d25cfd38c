// The request form, built from the service's own OpenAPI schemas.

import { addButton, box, changed, choice, exercise, fieldset, monitoring, readAll, removeButton } from "./controls.js";
import { element, spelled, words } from "./dom.js";
import { showFaults } from "./faults.js";
import * as notation from "./notation.js";
import { curveBox, makeWhole } from "./table-controls.js";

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
const GROUP_STARTS = { barriers: { knock: "out" }, fx: { style: "quanto" } };
const NOTATIONS = { times: notation.listOrLists, fixings: notation.lists };
// What a pasted table or a typed curve holds, by the title of its schema.
const QUANTITIES = {
  ZeroCurve: "zero_rates",
  DiscountCurve: "discount_factors",
  ParCurve: "par_yields",
  CdsCurve: "spreads",
  VolTermStructure: "vols",
  NormalTermStructure: "normal_vols",
};
const NEVER_TUCKED_AWAY = ["exercise", "vol", "dividend_yield", "below", "above", "monitoring"];
const MOST_NAMED = 5; // of the fields that are tucked away
const ONE_ASSET = ["vanilla", "barrier", "convertible"];

/** Boxes come first, then the groups in use, and last one line of those that can be added. */
function arranged(nodes) {
  const isGroup = (node) => node.matches("fieldset, .rows");
  const isOffer = (node) => node.matches(".rows:not(:has(fieldset))");
  const [offers, others] = [nodes.filter(isOffer), nodes.filter((node) => !isOffer(node))];
  return [
    ...others.toSorted((a, b) => isGroup(a) - isGroup(b)),
    ...(offers.length ? [element("div", { class: "offers" }, offers)] : []),
  ];
}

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
      contract: this.#group(this.#resolved(properties.contract), request.contract, ["contract"], "Contract"),
      market: this.#group(this.#resolved(properties.market), request.market, ["market"], "Market"),
      model: this.#named(properties.model, "model", firstModel, request.model),
      method: this.#named(properties.method, "method", "auto", request.method),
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

  showFaults(faults) {
    showFaults(this.#root, faults, this.read());
  }

  /** The schema with references followed, and without the `null` of an optional field. */
  #resolved({ $ref, anyOf, ...rest }) {
    const inner = $ref ? this.#schemas[$ref.split("/").pop()] : anyOf?.[0];
    return inner ? { ...this.#resolved(inner), ...rest } : rest;
  }

  #widget(declared, value, path) {
    const schema = this.#resolved(declared);
    const arms = (schema.oneOf ?? []).map((arm) => this.#resolved(arm));
    const takes = [schema, ...arms].flatMap(({ title }) => QUANTITIES[title] ?? []);
    if (takes.length) return curveBox(schema, takes, value, path);
    if (schema.properties) return this.#optional(schema, value, path);
    if (path.at(-1) === "assets" && ONE_ASSET.includes(this.#product)) {
      const { node, read } = this.#group(this.#resolved(schema.items), value[0], [...path, 0], "Asset");
      return { node, read: () => [read() ?? {}] };
    }
    if (schema.items?.$ref) return this.#rows(this.#resolved(schema.items), value ?? [], path);
    if (schema.enum) return choice(schema, schema.enum, value, path);
    if (schema.type === "boolean") return choice(schema, [false, true], value, path);
    if (arms.some((arm) => arm.title === "Bermudan")) return exercise(arms[0].enum, value, path);
    if (path.at(-1) === "monitoring") return monitoring(schema, arms[0].enum, value, path);
    if (["below", "above"].includes(path.at(-1))) return box({}, notation.levels, value, path);
    if (path.at(-1) in NOTATIONS) return box(schema, NOTATIONS[path.at(-1)], value, path);
    const kind = schema.type === "string" ? notation.text
      : schema.type === "array" ? notation.list
      : arms.some((arm) => arm.type === "array") ? notation.matrix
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
    // A contract's clauses stay in sight, so that nobody takes the form for all there is.
    const isClause = (node) => path.join() === "contract" && node.matches(".rows");
    const spare = widgets.slice(shown.length).filter(([, { node }]) => !isClause(node));
    const tucked = spare.length > 2 && shown.length > 0 ? spare : [];
    const nodesOf = (some) => arranged(some.map(([, { node }]) => node));
    const nodes = nodesOf(widgets.filter((widget) => !tucked.includes(widget)));
    if (tucked.length) {
      const labels = tucked.map(([name]) => words(name));
      const title = labels.length > MOST_NAMED ? `${labels.slice(0, 3).join(", ")} and more` : labels.join(", ");
      const grid = element("div", { class: "grid" }, nodesOf(tucked));
      nodes.push(element("details", {}, element("summary", {}, title), grid));
    }
    return { nodes, read: () => readAll(widgets) };
  }

  /** Fields that a schema shares with other products, and that this one refuses. */
  #isForeign(name, [section, ...below]) {
    if (section === "contract") return this.#product === "barrier" && ["barriers", "averaging"].includes(name);
    if (below.length) return name === "normal_vol" && this.#product === "convertible";
    return (name === "credit" && this.#product !== "convertible")
      || (name === "correlation" && ONE_ASSET.includes(this.#product));
  }

  #group(schema, value, path, title) {
    const names = Object.keys(schema.properties).filter((name) => !this.#isForeign(name, path));
    const { nodes, read } = path.at(-1) === "make_whole"
      ? makeWhole(schema, value, path)
      : this.#fields(schema, value, path, names);
    return { node: fieldset(path, title, nodes), read };
  }

  /** A group that is only a button until it is wanted, such as the barriers. */
  #optional(schema, value, path) {
    const [name, node] = [path.at(-1), element("div", { class: "rows" })];
    let group;
    const draw = (terms) => {
      group = terms && this.#group(schema, terms, path, words(name));
      group?.node.append(removeButton(spelled(name), () => change(undefined)));
      node.replaceChildren(group?.node ?? addButton(spelled(name), () => change(GROUP_STARTS[name] ?? {}), schema));
    };
    const change = (terms) => {
      draw(terms);
      node.querySelector("input, select, button").focus();
      changed(node);
    };
    draw(value);
    return { node, read: () => group && (group.read() ?? {}) };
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
        row.node.append(removeButton(`${noun} ${i + 1}`, onclick));
      });
      const onclick = () => change([...current(), current().at(-1) ?? {}], ":scope > :last-of-type input");
      node.replaceChildren(...rows.map((row) => row.node), addButton(noun, onclick, schema));
    };
    const change = (items, focus) => {
      draw(items);
      node.querySelector(focus).focus();
      changed(node);
    };
    draw(values);
    return { node, read: () => (rows.length ? current() : undefined) };
  }

  /** A model or a method: its name decides which parameters follow. */
  #named({ discriminator: { mapping } }, section, usual, { name = usual, ...given } = {}) {
    const picker = choice({}, [...new Set([usual, ...Object.keys(mapping)])], name, [section, "name"]);
    const node = fieldset([section], words(section), []);
    let parameters;
    const draw = (start) => {
      const schema = this.#resolved({ $ref: mapping[picker.read()] });
      const names = Object.keys(schema.properties).filter((field) => field !== "name");
      for (const old of parameters?.nodes ?? []) old.remove();
      parameters = this.#fields(schema, start, [section], names);
      picker.node.after(...parameters.nodes);
    };
    picker.node.classList.add("broad");
    picker.node.addEventListener("change", () => {
      draw(MODEL_STARTS[picker.read()]?.(this.#sections.market.read()?.assets?.length ?? 1) ?? {});
    });
    node.querySelector(".grid").append(picker.node);
    draw(given);
    return { node, read: () => ({ name: picker.read(), ...parameters.read() }) };
  }
}
