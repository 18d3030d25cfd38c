// Joins the form, the service and the results, and turns between the pricer and the book.

import { showAnswer, showNoAnswer } from "./answer.js";
import { call, curlCommand, latestOnly, ServiceError, setKey } from "./api.js";
import { bondProfile } from "./bond.js";
import { bookPage } from "./book.js";
import { buckets } from "./buckets.js";
import { convergence } from "./convergence.js";
import { byId, element, words } from "./dom.js";
import { RequestForm } from "./form.js";
import { heatMap } from "./heat-map.js";
import { ladder } from "./ladder.js";
import { smile } from "./smile.js";

const RETRY_MS = 1500;

const [openapi, examples] = await Promise.all([call("openapi.json"), call("workbench/examples.json")]);
const form = new RequestForm(openapi, byId("fields"));
const nextSignal = latestOnly();
const usualHint = byId("hint").textContent;
let catalogue;
const charts = [
  bondProfile(byId("bond")),
  smile(byId("smile")),
  buckets(byId("buckets")),
  ladder(byId("ladder")),
  heatMap(byId("heat-map")),
  convergence(byId("convergence"), () => catalogue),
];
const valueBook = bookPage(byId("book"), { openInPricer, askForKey });
const radioOf = (product) => byId("products").querySelector(`[value="${product}"]`);
// What Reset returns to: the product's example, or a position from the book.
let opened;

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
    showFailure(error, request, signal);
  }
  byId("results").ariaBusy = "false";
}

function showFailure(error, request, signal) {
  form.showFaults(error.faults);
  for (const chart of charts) chart(request);
  if (error.status === 503) {
    showNoAnswer(`Waiting for the service: ${error.message}`, "note");
    setTimeout(() => signal.aborted || price(), RETRY_MS);
  } else if (error.status === 401) {
    showNoAnswer("Enter a valid API key above.");
    askForKey();
  } else {
    showNoAnswer(error.message);
  }
}

function askForKey() {
  byId("key-form").hidden = false;
  byId("key").select();
}

function open(request) {
  opened = request;
  form.show(request);
  byId("hint").textContent = usualHint;
  byId("origin").hidden = request === examples[request.product];
  byId("origin-name").textContent = request.id ?? "a position";
  price();
}

function openInPricer(request) {
  open(request);
  turnToPricer();
  scrollTo(0, 0);
}

function turnToPricer() {
  if (location.hash) history.pushState(null, "", location.pathname + location.search);
  showPage();
}

function showPage() {
  const isBook = location.hash === "#book";
  byId("book").hidden = !isBook;
  byId("pricer").hidden = isBook;
  byId("book-link").ariaCurrent = isBook ? "page" : null;
  if (!isBook && !opened) {
    const products = Object.keys(examples);
    open(examples[products.find((product) => location.hash === `#${product}`) ?? products[0]]);
  }
  if (opened) radioOf(opened.product).checked = !isBook;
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

byId("products").append(...Object.keys(examples).map((product) =>
  element("label", {},
    element("input", { type: "radio", name: "product", value: product }),
    words(product))));
byId("products").addEventListener("change", ({ target }) => {
  if (target.value !== opened?.product) open(examples[target.value]);
  turnToPricer();
});
byId("reset").addEventListener("click", () => open(opened));
// A proxy's prefix gives the page a base, against which a bare #book would load it anew.
for (const link of document.querySelectorAll('a[href^="#"]')) link.href = location.pathname + location.search + link.hash;
addEventListener("hashchange", showPage);
byId("request").addEventListener("change", price);
byId("fields").addEventListener("focusin", ({ target }) => {
  byId("hint").textContent = target.title || usualHint;
});
byId("copy").addEventListener("click", copyCommand);
onSubmit("request", price);
onSubmit("key-form", () => {
  setKey(byId("key").value);
  if (byId("book").hidden) return price();
  byId("key-form").hidden = true;
  valueBook();
});
showPage();
