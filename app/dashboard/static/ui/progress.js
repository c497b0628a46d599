// Follows a job with a progress bar.

import { get, path, remove } from "../api.js";
import { number, percent, sentence } from "../format.js";
import { session } from "../session.js";
import { fill, h, row, soft } from "./dom.js";
import { action } from "./forms.js";

const UNFINISHED = ["queued", "running"];

/** Draws in `outlet` until the job is done, and gives the job. Gives null if the page is left first. */
export async function follow(job, outlet, signal) {
  const route = path`jobs/${job.id}`;
  const [bar, words, refusal] = [h("progress", { max: 1, "aria-label": "Progress" }), soft(), h("div")];
  const cancel = action("Cancel", refusal, async () => void (await remove(route)), { class: "small" });
  fill(outlet, bar, row(session.isAuctioneer && cancel, words), refusal);
  while (UNFINISHED.includes(job.status)) {
    const { fraction, stage, figures } = job.progress;
    const more = Object.entries(figures).map(([name, value]) => ` · ${name.replaceAll("_", " ")} ${number(value)}`);
    bar.value = fraction;
    fill(words, `${percent(fraction)} · ${sentence(stage)}`, more);
    job = await get(route, { wait: 0.4 });
    if (signal.aborted) return null;
  }
  if (job.status === "done") return job;
  throw Object.assign(new Error(job.error?.detail ?? "The job was cancelled."), { details: job.error?.details });
}
