// The operator's page. The station holds the slots' state and decides where a scan goes; this holds only the mode.
"use strict";

const $ = (selector, within = document) => within.querySelector(selector);
const body = document.body;
const language = body.dataset.language;
const badges = body.classList.contains("badges");
const [scanField, searchField, nameField, frame] = ["#scan", "#search input", "#naming input", "iframe"].map((each) => $(each));

const SILENT_MS = 4000; // The station answers every second. It refuses a scan older than this.
const BETWEEN_LOOKS_MS = 120;
const READING_MS = 400; // Nobody has read a prompt sooner.
const DOUBLE_TAP_MS = 800;
const FINGER_PX = 40;
const BETWEEN_KEYS_MS = 500;
const SCANNER_KEYS_MS = 50; // No hand types several keys so quickly.
const BADGE_REFUSED = 403;
const STRAY_KEYS_MS = 15000;
const LONGEST_SCAN = 1025; // One more than the station takes, so that it says why it refuses.
// A scanner sends a label's separators as Ctrl and a key.
const SEPARATORS = { "]": "\x1d", "^": "\x1e", 6: "\x1e", d: "\x04" };

// The mode decides what is on view (station.css), which field takes the keys, and what Enter does with them.
// Only a person changes it: no timer does, and nothing that the station sends. So a line ends where it began.
const MODES = {
  scan: { field: scanField, enter: sendScan },
  viewer: { field: scanField, enter: sendScan, back: "scan", viewing: true },
  search: { field: searchField, enter: find, back: "scan" },
  found: { field: searchField, enter: find, back: "search", viewing: true },
  naming: { field: nameField, enter: sendName, back: "scan" },
  saving: { field: nameField, enter: loseScan, back: "scan" },
};
const mode = () => MODES[body.dataset.mode];

// A new name at each load, so that a choice of slot cannot outlive the page on which it was made.
const link = { page: Math.random().toString(36).slice(2), inputs: 0, queue: Promise.resolve(), scans: 0 };
const shown = { version: -1, html: "", clock: Number(body.dataset.clock), prompts: new Map() };
// A line is cut when a part of it was typed for something else. The rest must not pass for a serial number.
// A burst is the keys that have come as quickly as a scanner's.
const line = { cut: false, burst: 0, beforeBurst: "", keyAt: -Infinity, cutUntil: sessionStorage.getItem("cut") ? performance.now() + BETWEEN_KEYS_MS : 0 };
const naming = { purpose: {}, questioned: null };
const last = { tap: null, answerAt: -Infinity, answered: "", modeAt: -Infinity };
const since = (time) => performance.now() - time;
const offline = () => body.classList.contains("offline");
sessionStorage.removeItem("cut");

function go(name) {
  const before = mode();
  body.dataset.mode = name;
  last.modeAt = performance.now();
  if (mode().field !== before.field) before.field.value = mode().field.value = "";
  mode().entered?.();
  mode().field.focus();
  if (!mode().viewing) frame.removeAttribute("src");
}

// The station

async function ask(path, json, within = SILENT_MS) {
  const post = json && { method: "POST", body: JSON.stringify(json), keepalive: true };
  const response = await fetch(path, { ...post, signal: AbortSignal.timeout(within) });
  if (response.status === 401) location.reload();
  return response;
}

async function look(after = "") {
  const response = await ask(`/page/screen?${new URLSearchParams({ language, after, page: link.page })}`);
  const fresh = await response.json();
  if (!response.ok) throw new Error(fresh.error);
  if (fresh.boot === body.dataset.boot) {
    if (fresh.version >= shown.version) show(fresh);
    shown.clock = Math.max(shown.clock, fresh.clock);
    showUnsent(fresh.scans);
  } else if (mode().field === scanField) {
    // Not before a search or a name is finished: after the reload, its keys would start a test.
    body.classList.add("offline");
    location.reload();
    throw new Error("The station has restarted.");
  }
  body.classList.remove("offline");
}

async function follow() {
  for (;;) {
    await look(shown.version).catch(() => body.classList.add("offline"));
    await new Promise((wake) => setTimeout(wake, offline() ? 500 : BETWEEN_LOOKS_MS));
  }
}

// Scans and choices go in the order in which they were made.
function send(path, json) {
  const input = { ...json, page: link.page, number: ++link.inputs, clock: shown.clock };
  return (link.queue = link.queue.then(() => ask(path, input)).then(() => look()).catch(() => {}));
}

function sendScan(text) {
  scanField.value = "";
  if (!text.replace(/[\s\x02\x03\u200b-\u200f\u2060\ufeff]/g, "")) return;
  link.scans += 1;
  send("/page/scan", { text: text.slice(0, LONGEST_SCAN), defect: $("#defect")?.value ?? "" }).then(() => {
    link.scans -= 1;
    showUnsent();
  });
  sessionStorage.setItem("scan", `${link.page} ${link.inputs}`);
  showUnsent();
}

function loseScan() {
  mode().field.value = "";
  sessionStorage.setItem("scan", `${link.page} ${++link.inputs}`);
  showUnsent();
}

async function find() {
  const serial = searchField.value.slice(0, LONGEST_SCAN);
  searchField.select();
  $("#found").replaceChildren();
  const response = await ask(`/page/search?language=${language}`, { serial });
  if (response.status === BADGE_REFUSED && searchField.value === serial) searchField.value = "";
  if (response.ok) $("#found").innerHTML = await response.text();
  else $("#found").textContent = (await response.json()).error;
}

// With a hint of its own it asks for some other text. Otherwise it asks for a badge, where people are listed.
function askName({ title, hint, supervisor, purpose, path = "/page/name", back = "scan", within, done = () => go("scan") }) {
  const [how, secret] = [$("#naming .how"), badges && !hint];
  Object.assign(naming, { purpose, path, within, done, questioned: null });
  MODES.naming.back = MODES.saving.back = back;
  $("#naming h2").textContent = title;
  how.textContent = hint ?? how.dataset[supervisor ? "supervisor" : "hint"];
  // A browser offers to keep a password, but not a one-time code.
  Object.assign(nameField, { value: "", type: secret ? "password" : "text", autocomplete: secret ? "one-time-code" : "off" });
  nameField.ariaLabel = hint ? title : nameField.dataset.label;
  $("[data-do=signOut]").hidden = !(badges && purpose.role === "operator" && !$(".nobody"));
  $("#naming .problem").textContent = "";
  go("naming");
}

// A scanner cannot tap, so only a tap can insist on a name that the station has questioned.
async function sendName(name, tapped = false, purpose = naming.purpose) {
  nameField.select();
  go("saving");
  const sure = tapped && name === naming.questioned;
  const response = await ask(`${naming.path}?language=${language}`, { name, sure, ...purpose }, naming.within).catch(() => null);
  const problem = response?.ok === false ? (await response.json()).error : "";
  if (mode() !== MODES.saving) return;
  line.cut = nameField.value !== "" && nameField.selectionStart === nameField.selectionEnd;
  if (nameField.type === "password" || response?.status === BADGE_REFUSED) nameField.value = "";
  naming.questioned = problem ? name : null;
  $("#naming .problem").textContent = problem;
  return response?.ok ? naming.done() : go("naming");
}

function answer(slot, yes) {
  if (since(Math.max(shown.prompts.get(slot.id).at, last.modeAt)) < READING_MS) return;
  if (slot.id === last.answered && since(last.answerAt) < DOUBLE_TAP_MS) return;
  [last.answerAt, last.answered] = [performance.now(), slot.id];
  return ask(`/api/runs/${slot.dataset.run}/answer`, { prompt: Number($(".answers", slot).dataset.prompt), yes });
}

// The view

// Changes only what differs, so that a button under a finger and a scrolled table stay as they are.
function morph(old, fresh) {
  if (old.nodeName !== fresh.nodeName || old.dataset?.do !== fresh.dataset?.do) return old.replaceWith(fresh);
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.isEqualNode(fresh)) return;
  if (old.dataset.of !== fresh.dataset.of) old.scrollTop = 0;
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  const [olds, freshes] = [[...old.childNodes], [...fresh.childNodes]];
  freshes.forEach((node, place) => (olds[place] ? morph(olds[place], node) : old.append(node)));
  for (const node of olds.slice(freshes.length)) node.remove();
}

function show({ version, html, target, chosen }) {
  shown.version = version;
  if (html !== shown.html) showSlots(html);
  const output = $("#target");
  if (!output) return;
  output.textContent = target ? `→ ${output.dataset.words.replace("{slot}", target)}` : "";
  output.classList.toggle("chosen", chosen);
  for (const slot of document.querySelectorAll(".slot")) slot.classList.toggle("next", Number(slot.dataset.slot) === target);
}

function showSlots(html) {
  const parts = document.createElement("template");
  parts.innerHTML = shown.html = html;
  for (const part of [...parts.content.children]) morph(document.getElementById(part.id), part);
  for (const slot of document.querySelectorAll(".slot")) {
    if (slot.dataset.run) $(".steps", slot).scrollTop = $(".steps", slot).scrollHeight;
    const prompt = `${slot.dataset.run} ${$(".answers", slot)?.dataset.prompt}`;
    if (shown.prompts.get(slot.id)?.prompt !== prompt) shown.prompts.set(slot.id, { prompt, at: performance.now() });
  }
  body.classList.toggle("asking", Boolean($(".answers")));
  scanField.placeholder = scanField.dataset[body.classList.toggle("absent", Boolean($(".nobody"))) ? "badge" : "unit"];
}

// A scan that the station never saw is the one thing that only the page knows, so it outlives a reload.
function showUnsent(seen = []) {
  if (seen.includes(sessionStorage.getItem("scan"))) sessionStorage.removeItem("scan");
  const unseen = sessionStorage.getItem("scan") !== null;
  body.classList.toggle("sending", unseen && link.scans > 0);
  body.classList.toggle("unsent", unseen && link.scans === 0);
}

// The browser's own Print takes this page, so the viewer's document stands in for it meanwhile.
function standInForPrint() {
  if (!mode().viewing) return;
  const sheet = $("link[rel=stylesheet]").sheet;
  const copy = document.createElement("div");
  copy.id = "printed";
  copy.append(...[...frame.contentDocument.querySelectorAll("head > style, body > :not(script)")].map((each) => each.cloneNode(true)));
  copy.append(Object.assign(document.createElement("style"), { textContent: "body > :not(#printed) { display: none !important }" }));
  sheet.disabled = true;
  body.append(copy);
  onafterprint = () => {
    copy.remove();
    sheet.disabled = false;
  };
}

// Taps and keys

const actions = {
  start: () => (scanField.value || !$("#defect") ? endLine() : sendScan(`V${Date.now().toString().slice(-9, -2)}`)),
  choose: (_, slot) => $("#target") && !slot.dataset.run && send("/page/choose", { slot: Number(slot.dataset.slot) }),
  // Abort takes the place of Yes, so the second half of a double tap may land on it.
  abort: (_, slot) => since(last.answerAt) >= DOUBLE_TAP_MS && ask(`/api/runs/${slot.dataset.run}/abort`, {}),
  yes: (_, slot) => answer(slot, true),
  no: (_, slot) => answer(slot, false),
  close: () => mode().back && go(mode().back),
  home: () => go("scan"),
  print: () => frame.contentWindow.print(),
  save: () => !$("[data-do=save]").hidden && Object.assign(document.createElement("a"), { href: `${frame.src}&save=1`, download: "" }).click(),
  find,
  named: () => mode() === MODES.naming && sendName(nameField.value, true),
  signOut: () => mode() === MODES.naming && sendName("", true, { role: "sign_out" }),
  name({ dataset: { role, title, hint, supervisor } }, slot) {
    askName({ title, hint, supervisor: supervisor !== undefined, purpose: { role, slot: Number(slot?.dataset.slot ?? 0) } });
  },
  search() {
    go("search");
    searchField.value = "";
    return find();
  },
  view(button) {
    const url = new URL(button.dataset.url, location);
    url.searchParams.set("language", language);
    $("#viewer b").textContent = button.textContent;
    const record = url.pathname.match(/^\/certificates\/(.+)/)?.[1];
    $("[data-do=save]").hidden = $("#viewer [data-do=unit]").hidden = !record;
    $("#viewer [data-do=unit]").dataset.record = record;
    searchField.select();
    go(mode() === MODES.desk ? "deskViewer" : mode().field === searchField ? "found" : "viewer");
    frame.src = url;
  },
  language(button) {
    document.cookie = `rig-language=${button.dataset.language}; max-age=34560000; path=/; samesite=lax`;
    location.replace("/");
  },
};

const attempt = (action) => Promise.resolve(action).catch(() => body.classList.add("offline"));
const act = (name, element) => attempt(actions[name](element, element?.closest(".slot")));

function endLine() {
  if (mode().endLine) return mode().endLine();
  const { field, enter } = mode();
  // Text that is selected has been entered already: this is the second half of CR LF.
  const typed = field.value && (field === scanField || field.selectionStart === field.selectionEnd);
  const cut = line.cut || offline();
  line.cut = false;
  if (typed) attempt(cut ? loseScan() : enter(field.value));
}

function forgetLine() {
  scanField.value = "";
  line.cut = false;
}

function beforeTyping() {
  if (since(line.keyAt) >= SCANNER_KEYS_MS) Object.assign(line, { burst: 0, beforeBurst: mode().field.value });
  line.keyAt = performance.now();
  if (++line.burst > 1) body.classList.add("scanning");
  line.cut ||= offline() || line.keyAt < line.cutUntil;
  if (mode().viewing || mode().typedInto) go(mode().typedInto ?? mode().back);
}

// Keys go to the mode's field, whatever has the focus. So a scanner's Enter can end a line and do nothing else.
function onKey(event) {
  const { field, viewing } = mode();
  const key = event.key ?? "";
  const control = event.ctrlKey && !event.altKey;
  const insert = (text) => field.setRangeText(text, field.selectionStart, field.selectionEnd, "end");
  if (document.activeElement === $("#defect") && key.startsWith("Arrow")) return;
  last.tap = null;
  field.focus();
  if (event.isComposing) return;
  if (key === "Enter" || key === "Tab" || (control && /^[jmi]$/i.test(key) && !event.shiftKey)) {
    endLine();
  } else if (control && SEPARATORS[key]) {
    beforeTyping();
    insert(SEPARATORS[key]);
  } else if (viewing && (control || event.metaKey) && /^[ps]$/i.test(key)) {
    act(/p/i.test(key) ? "print" : "save");
  } else if (key === "F2" || key === "F4") {
    const open = document.querySelectorAll(".answers");
    const button = open.length === 1 && $(key === "F2" ? ".primary" : "[data-do=no]", open[0]);
    if (button && mode() === MODES.scan && !offline() && !event.repeat) act(button.dataset.do, button);
  } else if (key === "Escape") {
    forgetLine();
    if (!event.repeat) act("close");
  } else if (viewing && key.length === 1 && !event.ctrlKey && !event.metaKey) {
    beforeTyping();
    insert(key);
  } else {
    return;
  }
  event.preventDefault();
}

// The second half of a double tap lands on whatever the first has uncovered or put in its place.
function onTap(event) {
  const element = event.target.closest("[data-do]");
  const { tap } = last;
  const second = tap && since(tap.at) < DOUBLE_TAP_MS && Math.hypot(event.x - tap.x, event.y - tap.y) < FINGER_PX;
  if (element && event.isTrusted) last.tap = second ? tap : { at: performance.now(), x: event.x, y: event.y };
  if (element && !(second && event.isTrusted)) act(element.dataset.do, element);
  if (!event.target.closest("select")) mode().field.focus();
}

addEventListener("keydown", onKey, true);
addEventListener("beforeinput", beforeTyping, true);
addEventListener("mousedown", (event) => event.target.closest("input, select") || event.preventDefault(), true);
addEventListener("click", onTap);
addEventListener("beforeprint", standInForPrint);
addEventListener("pagehide", () => {
  if (offline() || (mode().field.value && since(line.keyAt) < BETWEEN_KEYS_MS)) sessionStorage.setItem("cut", "yes");
});
$("#defect")?.addEventListener("change", () => scanField.focus());
frame.addEventListener("load", () => frame.contentWindow.addEventListener("keydown", onKey, true));

setInterval(() => {
  // A stray key would become part of the next serial number.
  if (since(line.keyAt) > STRAY_KEYS_MS) forgetLine();
  if (since(line.keyAt) > BETWEEN_KEYS_MS) body.classList.remove("scanning");
  body.classList.toggle("unfocused", !document.hasFocus());
  if (!mode().viewing && document.activeElement !== $("#defect")) mode().field.focus();
}, 500);

follow();
