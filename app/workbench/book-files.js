// A book's three files: chosen one by one, or dropped together.

import { readAll } from "./controls.js";
import { element, words } from "./dom.js";
import { spellings } from "./readings.js";

const ROLES = {
  positions: "CSV, xlsx or JSON: a row a position",
  market: "CSV, xlsx or JSON: a row an asset",
  scenarios: "Optional: a row a scenario",
};
const SAMPLES = {
  positions: `id,product,underlyings,quantity,type,strike,expiry
call,vanilla,Acme,100,call,50,6M
put,vanilla,Globex,-250,put,75,1Y`,
  market: `name,spot,vol,rate
Acme,48,30%,4%
Globex,80,25%,4%`,
  scenarios: `name,spot,vol
crash,-20%,10%
rally,10%,-3%`,
};
const NAMED = { positions: /posit|trade/i, market: /market|mkt|asset/i, scenarios: /scenario|stress|shock/i };

const isWorkbook = (file) => /\.xls[xm]$/i.test(file?.name ?? "");

function inBase64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve({ name: file.name, content: reader.result.split("base64,")[1] ?? "" });
    reader.onerror = () => reject(new Error(`${file.name} could not be read. If it has changed, choose it again.`));
    reader.readAsDataURL(file);
  });
}

function textChoice(label, placeholder) {
  const input = element("input", { placeholder, autocomplete: "off", spellcheck: "false" });
  const node = element("label", { class: "field" }, element("span", { class: "label" }, label), input);
  return { node, read: () => input.value.trim() || undefined };
}

/** Fills the page's card of files, and calls `onChange` when they or their reading change. */
export function bookFiles(page, onChange) {
  const files = {};
  const choices = { ...spellings(), encoding: textChoice("Encoding", "automatic"), sheet: textChoice("Sheet", "automatic") };
  const details = page.querySelector("details");
  const slots = Object.entries(ROLES).map(([role, hint]) => slot(role, hint));

  function slot(role, hint) {
    const input = element("input", { type: "file", class: "unseen", "aria-label": `${words(role)} file` });
    const name = element("span");
    const button = (text, label, onclick) => element("button", { type: "button", class: "link", "aria-label": label, onclick }, text);
    const remove = button("Remove", `Remove ${role} file`, () => put({ [role]: undefined }));
    const share = button("In the same workbook", `Take ${role} from the same workbook`, () => put({ [role]: files.positions }));
    const node = element("div", { class: "slot", "data-role": role },
      element("label", {}, element("b", {}, words(role)), name, element("samp", {}, SAMPLES[role]), input), remove, share);
    input.addEventListener("change", () => {
      if (input.files.length) put({ [role]: input.files[0] });
      input.value = ""; // so that choosing the same file again reads it again
    });
    function show() {
      name.textContent = files[role]?.name ?? hint;
      node.classList.toggle("filled", Boolean(files[role]));
      remove.hidden = !files[role];
      share.hidden = Boolean(files[role]) || !isWorkbook(files.positions);
    }
    show();
    return { node, show };
  }

  function put(chosen) {
    Object.assign(files, chosen);
    for (const { show } of slots) show();
    onChange();
  }

  /** One file goes where it was dropped. Otherwise names decide, and the rest fill what is open. */
  function sorted(dropped, target) {
    if (dropped.length === 1 && target) return { [target]: dropped[0] };
    const chosen = {};
    const unnamed = dropped.filter((file) => {
      const role = Object.keys(NAMED).find((each) => NAMED[each].test(file.name) && !chosen[each]);
      return role ? !(chosen[role] = file) : true;
    });
    const isJson = (file) => /\.json$/i.test(file.name);
    for (const file of unnamed.toSorted((a, b) => isJson(a) - isJson(b))) {
      const open = Object.keys(ROLES).filter((role) => !chosen[role]);
      if (open.length) chosen[open.find((role) => !files[role]) ?? open[0]] = file;
    }
    return chosen;
  }

  page.querySelector(".slots").append(...slots.map(({ node }) => node));
  details.append(element("div", { class: "choices" }, Object.values(choices).map(({ node }) => node)));
  page.querySelector("#try-samples").addEventListener("click", () =>
    put(Object.fromEntries(Object.entries(SAMPLES).map(([role, text]) => [role, new File([text], `sample-${role}.csv`)]))));
  details.addEventListener("change", onChange);
  document.addEventListener("dragover", (event) => page.hidden || event.preventDefault());
  document.addEventListener("drop", (event) => {
    if (page.hidden || !event.dataTransfer.files.length) return;
    event.preventDefault();
    put(sorted([...event.dataTransfer.files], event.target.closest(".slot")?.dataset.role));
  });

  return {
    /** A JSON file of positions may hold its market too. */
    missing: () => (!files.positions ? "positions" : !files.market && !/\.json$/i.test(files.positions.name) && "market"),
    askHowToRead: () => (details.open = true),
    /** The body of POST /v1/book/read. */
    async read() {
      const given = Object.entries(files).filter(([, file]) => file);
      const uploads = await Promise.all(given.map(async ([role, file]) => [role, await inBase64(file)]));
      return { ...Object.fromEntries(uploads), ...readAll(Object.entries(choices)) };
    },
  };
}
