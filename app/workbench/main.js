// Joins the form, the service and the results.

import { showAnswer, showNoAnswer } from "./answer.js";
import { call, curlCommand, latestOnly, ServiceError, setKey } from "./api.js";
import { convergence } from "./convergence.js";
import { byId, element, words } from "./dom.js";
import { RequestForm } from "./form.js";
import { heatMap } from "./heat-map.js";
import { ladder } from "./ladder.js";

const RETRY_MS = 1500;

const [openapi, examples] = await Promise.all([call("openapi.json"), call("workbench/examples.json")]);
const form = new RequestForm(openapi, byId("fields"));
const nextSignal = latestOnly();
let catalogue;
const charts = [
  ladder(byId("ladder")),
  heatMap(byId("heat-map")),
  convergence(byId("convergence"), () => catalogue),
];

async function price() {
  const [request, signal] = [form.read(), nextSignal()];
  byId("curl").textContent = curlCommand(request);
  byId("copy").textContent = "Copy";
  byId("results").ariaBusy = "true";
  try {
    catalogue ??= (await call("v1/methods", undefined, signal)).methods;
    const fitting = catalogue.filter((entry) => entry.products.includes(request.product));
    form.offerMethods(fitting.map((entry) => entry.name));
    const answer = await call(`v1/price/${request.product}`, request, signal);
    byId("key-form").hidden = true;
    form.showFaults([]);
    showAnswer(request, answer);
    for (const chart of charts) chart(request, answer);
  } catch (error) {
    if (signal.aborted) return;
    if (!(error instanceof ServiceError)) throw error;
    showFailure(error, signal);
  }
  byId("results").ariaBusy = "false";
}

function showFailure(error, signal) {
  form.showFaults(error.faults);
  for (const chart of charts) chart();
  if (error.status === 503) {
    showNoAnswer(`Waiting for the service: ${error.message}`, "note");
    setTimeout(() => signal.aborted || price(), RETRY_MS);
  } else if (error.status === 401) {
    showNoAnswer("Enter a valid API key above.");
    byId("key-form").hidden = false;
    byId("key").select();
  } else {
    showNoAnswer(error.message);
  }
}

function startOver() {
  form.show(examples[byId("products").querySelector(":checked").value]);
  price();
}

async function copyCommand() {
  getSelection().selectAllChildren(byId("curl"));
  try {
    await navigator.clipboard.writeText(byId("curl").textContent);
    byId("copy").textContent = "Copied";
  } catch {
    // Browsers keep the clipboard from a page that came over plain HTTP from another machine.
    byId("copy").textContent = "Selected: press Ctrl+C";
  }
}

function onSubmit(id, action) {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}

byId("products").append(...Object.keys(examples).map((product, i) =>
  element("label", {},
    element("input", { type: "radio", name: "product", value: product, checked: i === 0 && "" }),
    words(product))));
byId("products").addEventListener("change", startOver);
byId("reset").addEventListener("click", startOver);
byId("request").addEventListener("change", price);
const usualHint = byId("hint").textContent;
byId("fields").addEventListener("focusin", ({ target }) => {
  byId("hint").textContent = target.title || usualHint;
});
byId("copy").addEventListener("click", copyCommand);
onSubmit("request", price);
onSubmit("key-form", () => {
  setKey(byId("key").value);
  price();
});
startOver();
