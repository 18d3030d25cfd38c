// The Book page: reads the files, values the book, and offers its report.

import { call, fetchFile, latestOnly, ServiceError, stream } from "./api.js";
import { bookFiles } from "./book-files.js";
import { positionList } from "./book-positions.js";
import { showRisk, showScenarios, showTotals } from "./book-risk.js";
import { keepFitted } from "./chart.js";
import { byId, counted, element } from "./dom.js";
import { withoutFlags } from "./readings.js";

const RETRY_MS = 1500;

async function valued(book, signal, progress) {
  const answer = { positions: Array(book.positions.length) };
  await stream("v1/book?progress=true", book, signal, (line) => {
    if (line.progress) Object.assign(progress, { max: line.progress.steps || 1, value: line.progress.done });
    else if (line.total) Object.assign(answer, line);
    else answer.positions[line.index] = line;
  });
  if (!answer.total) throw new ServiceError({ detail: "The service's answer broke off before the totals." });
  return answer;
}

/** `openInPricer(request)` shows one position. Gives a function that values the book again. */
export function bookPage(page, { openInPricer, askForKey }) {
  const [status, results, nextSignal] = [byId("book-status"), byId("book-results"), latestOnly()];
  const files = bookFiles(page, run);
  const showPositions = positionList(byId("book-positions"), open);
  const say = (kind, ...messages) => status.replaceChildren(...messages.map((text) => element("p", { class: kind }, withoutFlags(text))));
  let book, answer;

  async function run() {
    const [signal, missing] = [nextSignal(), files.missing()];
    results.hidden = true;
    page.ariaBusy = String(!missing);
    if (missing) return missing === "market" ? say("note", "Now add the market.") : say("note");
    try {
      say("note", "Reading the files…");
      const uploads = await files.read().catch(({ message }) => Promise.reject(new ServiceError({ detail: message })));
      const read = await call("v1/book/read", uploads, signal);
      const progress = element("progress", { "aria-label": "Progress" });
      say("note", `Pricing ${counted(read.book.positions.length, "position")}…`);
      status.append(progress);
      [book, answer] = [read.book, await valued(read.book, signal, progress)];
      say("note", ...read.notes);
      results.hidden = false;
      for (const show of [showTotals, showRisk, showScenarios]) show(answer);
      showPositions(book.positions, answer.positions);
    } catch (error) {
      if (signal.aborted) return;
      showFailure(error);
      if (error.status === 503) setTimeout(() => signal.aborted || run(), RETRY_MS);
    }
    page.ariaBusy = "false";
  }

  function showFailure(error) {
    if (!(error instanceof ServiceError)) throw error;
    if (error.status === 503) return say("note", `Waiting for the service: ${error.message}`);
    say("problem", error.status === 401 ? "Enter a valid API key above." : error.message);
    status.scrollIntoView({ block: "nearest" });
    if (error.status === 401) askForKey();
    if (error.code === "ambiguous_table") files.askHowToRead();
  }

  function open(position) {
    call("v1/book/request", { market: book.market, position }).then(openInPricer, showFailure);
  }

  async function download() {
    const [format, table] = byId("report-kind").value.split(" ");
    const file = await fetchFile("v1/book/report", { positions: book.positions, answer, format, table });
    const link = element("a", { href: URL.createObjectURL(file), download: `${table ?? "book"}-report.${format}` });
    link.click();
    URL.revokeObjectURL(link.href);
  }

  byId("report").addEventListener("click", async ({ target }) => {
    target.disabled = true;
    await download().catch(showFailure);
    target.disabled = false;
  });
  page.querySelectorAll(".plots").forEach(keepFitted);
  return run;
}
