// Uploading a workbook: what it would change is shown first, and only that is applied.

import { ApiError } from "../common/api.js";
import { capitalised, counted, el, number } from "../common/dom.js";
import { icon } from "../common/icons.js";
import { table } from "../planner/shapes.js";
import { Dialog, field, send, toast } from "./dialog.js";

const LARGEST_MB = 10;
const MOST_ROWS = 300;

function sayDifferences({ action, differences }) {
  const change = (d) => `${d.column} ${d.before || "none"} → ${d.after || "none"}`;
  return differences.map(action === "change" ? change : (d) => `${d.column} ${d.after}`).join(", ");
}

function outcome({ updates, warnings, notes, events, hasLapsed }) {
  const count = (action) => updates.filter((update) => update.action === action).length;
  const totals = ["add", "change", "remove"]
    .map((action) => `${number(count(action))} to ${action}`)
    .join(", ");
  const changes = updates.filter((update) => update.action !== "keep");
  const rows = changes.slice(0, MOST_ROWS).map((update) => ({
    cells: [capitalised(update.action), capitalised(update.table), update.id, sayDifferences(update)],
  }));
  const remarks = (texts, noun, open) =>
    texts.length > 0 &&
    el(
      "details",
      { open },
      el("summary", counted(texts.length, noun)),
      el(
        "ul.changes",
        texts.map((text) => el("li", text)),
      ),
    );
  return [
    hasLapsed &&
      el(
        "p.caution",
        icon("warn"),
        "The plant changed meanwhile, so nothing was applied. This is how it stands now.",
      ),
    el("p.price", events ? totals : "Nothing would change"),
    count("keep") > 0 && el("p.muted", `Not in the file, and kept as they are: ${number(count("keep"))}.`),
    remarks(
      warnings.map((warning) => warning.message),
      "warning",
      true,
    ),
    remarks(notes, "note", false),
    rows.length > 0 && table(["Action", "Table", "Id", "Values"], rows),
    changes.length > MOST_ROWS && el("p.muted", `And ${number(changes.length - MOST_ROWS)} more.`),
  ];
}

/** The files are copied, so that what is applied is what was previewed even if they are saved again. */
async function formOf(files) {
  if (files.reduce((bytes, file) => bytes + file.size, 0) > LARGEST_MB * 1e6) {
    throw new ApiError(`That is larger than the limit of ${LARGEST_MB} MB.`, 413);
  }
  const form = new FormData();
  try {
    for (const file of files) form.append("files", new Blob([await file.arrayBuffer()]), file.name);
  } catch {
    throw new ApiError("The file cannot be read; choose it again.", 400);
  }
  return form;
}

export function uploadDialog(dropped) {
  const input = el("input", { type: "file", multiple: true, accept: ".xlsx,.xlsm,.csv,.tsv,.txt,.zip" });
  const removes = el("input", { type: "checkbox" });
  const apply = el("button.primary", { disabled: true }, "Apply");
  const fields = [
    el("div.wide", field("An Excel workbook, or CSV files", input)),
    el("label.flag", removes, "Cancel whatever the file's tables leave out"),
  ];
  let form = null;
  let digest = null;

  function show(report) {
    [digest, apply.disabled] = [report.digest, !report.events || report.applied];
    if (!report.applied) return outcome(report);
    if (report.rejected.length)
      return report.rejected.map((why) => el("p.problem", icon("late"), `Not applied: ${why}`));
    dialog.close();
    toast("The changes are applied.");
  }

  async function applyOrPreviewAgain() {
    const query = { remove_missing: removes.checked };
    try {
      return await send("import", form, { ...query, expect: digest });
    } catch (error) {
      if (error.status !== 409) throw error;
      return { ...(await send("import/preview", form, query)), hasLapsed: true };
    }
  }

  const dialog = new Dialog("Upload a workbook", fields, apply, () =>
    dialog.attempt("Applying…", applyOrPreviewAgain, show),
  );
  dialog.node.classList.add("broad");
  input.onclick = () => (input.value = ""); // Or choosing the same file again, once mended, would do nothing.
  dialog.form.onchange = () => {
    apply.disabled = true;
    dialog.forget();
    if (!input.files.length) return;
    const ask = async () => {
      const copied = await formOf([...input.files]);
      return [copied, await send("import/preview", copied, { remove_missing: removes.checked })];
    };
    dialog.attempt("Reading…", ask, ([copied, report]) => {
      form = copied;
      return show(report);
    });
  };
  if (dropped) {
    input.files = dropped;
    dialog.form.onchange();
  }
  return dialog.closed;
}
