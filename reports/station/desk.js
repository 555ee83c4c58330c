// A unit's page and the sockets' contacts, and the forms that are signed there. This extends station.js.
"use strict";

const [paper, formSheet] = [$("#paper"), $("#form")];
const formFields = [...formSheet.querySelectorAll("input")];
const formProblem = $(".problem", formSheet);
const CENTRE_MS = 20000; // The station may ask the central database first.
const SHORTEST_SCAN = 4;
const desk = { path: "", which: {}, loads: 0, button: null, draft: {} };

// A scan over the sheet searches, so it can neither start a test nor sign anything.
MODES.desk = { field: searchField, enter: find, back: "scan", typedInto: "search" };
MODES.deskViewer = { ...MODES.desk, back: "desk", viewing: true };
MODES.form = { field: formFields[0], endLine: nextField, back: "desk", entered: showDraft };

function openDesk(title, path, which) {
  if (mode() !== MODES.deskViewer) MODES.desk.back = mode().field === searchField ? "search" : "scan";
  Object.assign(desk, { path, which });
  $("#desk b").textContent = title;
  searchField.select();
  return loadDesk();
}

async function loadDesk() {
  const load = ++desk.loads;
  const note = (text) => paper.replaceChildren(Object.assign(document.createElement("p"), { className: "empty", textContent: text }));
  note(paper.dataset.waiting);
  go("desk");
  const response = await ask(`${desk.path}?language=${language}`, desk.which, CENTRE_MS).catch(() => null);
  const text = await response?.text();
  if (load !== desk.loads) return;
  if (response?.ok) paper.innerHTML = text;
  else note(response ? JSON.parse(text).error : paper.dataset.silent);
}

const openUnit = (which) => openDesk($("#viewer [data-do=unit]").textContent, "/page/unit", which);
const askedFields = () => formFields.filter((field) => field.name in desk.draft);

function showDraft() {
  for (const field of formFields) {
    field.parentElement.hidden = !(field.name in desk.draft);
    field.value = desk.draft[field.name] ?? "";
  }
  formProblem.textContent = "";
  turnTo(askedFields()[0]);
}

function turnTo(field) {
  MODES.form.field = field;
  field.focus();
  suggest();
}

function suggest() {
  const { name, value } = MODES.form.field;
  const words = JSON.parse($("#suggestions")?.dataset.words ?? "{}")[name] ?? [];
  const buttons = words.filter((word) => word.toLowerCase().includes(value.trim().toLowerCase())).map((word) => {
    const button = Object.assign(document.createElement("button"), { textContent: word });
    button.dataset.do = "suggestion";
    return button;
  });
  $(".suggestions", formSheet).replaceChildren(...buttons);
}

// Enter never sends the form. What a scanner has typed before it, which may be a badge, is taken out again.
function nextField() {
  const { field } = MODES.form;
  const scanned = line.burst >= SHORTEST_SCAN && since(line.keyAt) < SCANNER_KEYS_MS;
  if (scanned) {
    field.value = line.beforeBurst;
    formProblem.textContent = formProblem.dataset.scanned;
    suggest();
  } else if (field.value) {
    const fields = askedFields();
    turnTo(fields[fields.indexOf(field) + 1] ?? field);
  }
  Object.assign(line, { burst: 0, cut: false });
}

function askSignature() {
  const { path, act, target, slot, title, supervisor } = desk.button.dataset;
  const purpose = slot ? { slot: Number(slot) } : { ...desk.which, ...desk.draft, act, target };
  const back = askedFields().length ? "form" : "desk";
  askName({ title, purpose, path, back, supervisor: supervisor !== undefined, within: CENTRE_MS, done: loadDesk });
}

Object.assign(actions, {
  unit: ({ dataset: { record, serial } }) => openUnit(record ? { record } : { serial }),
  contacts: (button) => openDesk(button.title, "/page/contacts", {}),
  act(button) {
    const names = button.dataset.fields?.match(/\S+/g) ?? [];
    Object.assign(desk, { button, draft: Object.fromEntries(names.map((name) => [name, ""])) });
    $("h2", formSheet).textContent = button.dataset.title;
    return names.length ? go("form") : askSignature();
  },
  suggestion(button) {
    MODES.form.field.value = button.textContent;
    formProblem.textContent = "";
    turnTo(askedFields().find((field) => !field.value) ?? MODES.form.field);
  },
  filled() {
    const missing = askedFields().find((field) => field.required && !field.value.trim());
    formProblem.textContent = missing ? formProblem.dataset.missing : "";
    if (missing) return turnTo(missing);
    for (const field of askedFields()) desk.draft[field.name] = field.value;
    askSignature();
  },
});

for (const field of formFields) {
  field.addEventListener("focus", () => field !== MODES.form.field && turnTo(field));
  field.addEventListener("input", () => {
    formProblem.textContent = "";
    suggest();
  });
}

// A certificate in a tab of its own links to its unit.
const linked = new URLSearchParams(location.hash.slice(1)).get("unit");
if (linked) {
  history.replaceState(null, "", "/");
  openUnit({ record: linked });
}
