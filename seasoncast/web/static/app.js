// The server makes every page. This adds dropping, pasting, progress and copying, and keeps what is typed over a reload.
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const alertBox = document.getElementById("alert");
const busy = document.getElementById("busy");

function warn(text) {
  alertBox.textContent = text;
  alertBox.hidden = false;
  alertBox.scrollIntoView();
}

// ---- Sending files ----

document.addEventListener("submit", (event) => {
  const sizes = [...new FormData(event.target).values()].map((value) => value.size ?? value.length);
  if (sizes.reduce((sum, size) => sum + size, 0) > Number(document.body.dataset.mostBytes)) {
    event.preventDefault();
    all("[type=file]", event.target).forEach((input) => (input.value = ""));
    warn(document.body.dataset.tooLarge);
    return;
  }
  // The choices that are sent belong to the next step. What else was typed stays, in case it has to be corrected.
  if (event.target.matches("#choices-form")) sessionStorage.removeItem(draftKey(event.target));
  busy.hidden = false;
});

document.addEventListener("change", (event) => {
  if (event.target.matches("[data-sends]") && event.target.files.length) event.target.form.requestSubmit();
});

const dropInput = document.querySelector("#drop [name=files]");
const holdsFiles = (event) => dropInput && event.dataTransfer.types.includes("Files");

document.addEventListener("dragover", (event) => {
  if (!holdsFiles(event)) return;
  event.preventDefault();
  document.body.classList.add("dropping");
});
document.addEventListener("dragleave", () => document.body.classList.remove("dropping"));
document.addEventListener("drop", (event) => {
  if (!holdsFiles(event)) return;
  event.preventDefault();
  document.body.classList.remove("dropping");
  dropInput.files = event.dataTransfer.files;
  dropInput.form.requestSubmit();
});

// On the first screen, cells may be pasted anywhere.
document.addEventListener("paste", (event) => {
  const cells = document.querySelector("#paste textarea");
  const text = event.clipboardData.getData("text/plain");
  if (!cells || event.target === cells || !text.trim()) return;
  cells.value = text;
  cells.form.requestSubmit();
});

// ---- Fields ----

// A link to a field unfolds its group, and puts the keyboard there, on any example to type over.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href]");
  if (!link) return;
  const field = link.hash.startsWith("#field-") && document.getElementById(link.hash.slice(1));
  if (field) {
    event.preventDefault();
    field.closest("details")?.setAttribute("open", "");
    field.scrollIntoView({ block: "center" });
    const box = link.dataset.example && field.closest(".field").querySelector("input:not([type]), textarea");
    if (box && !box.value) {
      box.value = link.dataset.example;
      box.dispatchEvent(new Event("input", { bubbles: true }));
      box.select();
    }
    (box || field.querySelector("input") || field).focus();
  } else if (!link.hash && !link.matches("[data-download]") && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
    busy.hidden = false;
  }
});

// What is typed and not yet sent is kept for this tab and this step.
const stepAddress = document.getElementById("answers")?.action ?? location.pathname;
const draftKey = (form) => `${stepAddress} ${form.getAttribute("id")}`;
const entriesOf = (form) => all("input:not([type=hidden], [type=file]), select, textarea", form);
const LONGEST_DRAFT = 1_000_000; // a browser keeps a few million characters

document.addEventListener("input", (event) => {
  const form = event.target.form;
  if (!form?.getAttribute("id") || event.target.type === "file") return;
  const draft = JSON.stringify(entriesOf(form).map((each) => [each.name, each.value, each.checked]));
  if (draft.length < LONGEST_DRAFT) sessionStorage.setItem(draftKey(form), draft);
  form.classList.add("edited");
});

function restoreDraft(form) {
  const draft = JSON.parse(sessionStorage.getItem(draftKey(form)));
  form.reset();
  form.classList.toggle("edited", Boolean(draft));
  for (const each of draft ? entriesOf(form) : []) {
    const isBox = each.type === "checkbox";
    const kept = draft.find(([name, value]) => name === each.name && (!isBox || value === each.value));
    if (kept && isBox) each.checked = kept[2];
    else if (kept) each.value = kept[1];
  }
  if (draft) form.closest("details")?.setAttribute("open", "");
}

// The groups of choices stay unfolded from one step to the next.
for (const group of all("#choices details")) {
  group.open = sessionStorage.getItem(group.id) === "true";
  group.addEventListener("toggle", () => sessionStorage.setItem(group.id, group.open));
}

window.addEventListener("pageshow", () => {
  busy.hidden = true;
  all("form[id]").forEach(restoreDraft);
});

// ---- Progress ----

async function follow(meter) {
  const bar = meter.querySelector("progress");
  const label = meter.querySelector("output");
  for (;;) {
    const headway = await (await fetch(meter.dataset.progress)).json();
    if (!headway.is_running) break;
    if (headway.total) Object.assign(bar, { max: headway.total, value: headway.done });
    else bar.removeAttribute("value");
    const count = headway.total > 1 ? `: ${headway.done.toLocaleString("en")} of ${headway.total.toLocaleString("en")}` : "";
    label.textContent = `${headway.what}${count} · ${headway.seconds} s`;
  }
  await showEnded(meter);
}

async function showEnded(meter) {
  if (!meter.dataset.renews) return location.reload();
  const section = document.getElementById(meter.dataset.renews);
  if (!section) return meter.replaceWith(" has ended.");
  const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), "text/html");
  section.replaceWith(page.getElementById(section.id));
}

// Leaving the page breaks off its requests too, which is no fault.
let isLeaving = false;
window.addEventListener("beforeunload", () => (isLeaving = true));
for (const meter of all("[data-progress]")) {
  follow(meter).catch(() => isLeaving || warn("seasoncast has stopped. Start it again, and open its new address."));
}

// ---- Copying ----

for (const button of all("[data-copies]")) {
  button.addEventListener("click", async () => {
    const code = document.getElementById(button.dataset.copies);
    getSelection().selectAllChildren(code);
    await navigator.clipboard.writeText(code.textContent);
    button.textContent = "Copied";
  });
}
