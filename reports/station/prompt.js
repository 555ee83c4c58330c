// A prompt for a number, a text or a choice. It is answered on a sheet that a person opens for one slot's prompt,
// so what is typed or scanned there can reach neither the scan field nor another prompt. This extends station.js.
"use strict";

const answerSheet = $("#answering");
const [answerField, answerProblem] = [$("input", answerSheet), $(".problem", answerSheet)];
const SCANNED_TWICE_MS = 3000;
const answering = { run: "", prompt: 0, text: null, sentAt: -Infinity };

MODES.answering = { field: answerField, enter: endAnswer, back: "scan" };
MODES.answered = { field: answerField, enter: (text) => scannedTwice(text) ? answerField.select() : loseScan(), back: "scan" };
// A label that is read twice must not go on to start a test.
MODES.scan.enter = (text) => (scannedTwice(text) ? forgetLine() : sendScan(text));

const scannedTwice = (text) => text === answering.text && since(answering.sentAt) < SCANNED_TWICE_MS;

// A scanner ends its line with Enter and cannot tap, so Enter gives a text but never a number or a choice.
function endAnswer(text) {
  const { wants } = answerSheet.dataset;
  if (wants === "text") return sendAnswer(text);
  answerProblem.textContent = answerProblem.dataset[wants];
  answerField.select();
}

async function sendAnswer(value) {
  if (mode() !== MODES.answering) return;
  answerField.select();
  go("answered");
  const { run, prompt } = answering;
  if (answerSheet.dataset.wants === "text") Object.assign(answering, { text: value, sentAt: performance.now() });
  const json = { run, prompt, value: value.slice(0, LONGEST_SCAN) };
  const response = await ask(`/page/answer?language=${language}`, json).catch(() => null);
  const problem = response?.ok === false ? (await response.json()).error : "";
  if (mode() !== MODES.answered) return;
  line.cut = answerField.value !== "" && answerField.selectionStart === answerField.selectionEnd;
  if (response?.status === BADGE_REFUSED) answerField.value = "";
  answerProblem.textContent = problem;
  if (response?.ok) last.answerAt = performance.now();
  go(response?.ok ? "scan" : "answering");
}

function choiceButton([value, label]) {
  const button = Object.assign(document.createElement("button"), { value, textContent: label });
  button.dataset.do = "pick";
  return button;
}

Object.assign(actions, {
  answer(button, slot) {
    const { wants, unit, choices } = button.dataset;
    Object.assign(answering, { run: slot.dataset.run, prompt: Number($(".answers", slot).dataset.prompt) });
    answerSheet.dataset.wants = wants;
    answerField.inputMode = wants === "text" ? "text" : "none";
    $(".number", answerSheet).textContent = slot.dataset.slot;
    $(".mono", answerSheet).textContent = $(".serial", slot).textContent;
    $("h2", answerSheet).textContent = $(".question", slot).textContent;
    $(".unit", answerSheet).textContent = unit;
    $(".choices", answerSheet).replaceChildren(...JSON.parse(choices).map(choiceButton));
    answerProblem.textContent = "";
    go("answering");
  },
  confirm: () => answerSheet.dataset.wants !== "choice" && sendAnswer(answerField.value),
  pick: (button) => since(last.modeAt) >= READING_MS && sendAnswer(button.value),
});

// The keypad is for a display with no keyboard. It is no action, since two quick taps on one key mean two digits.
$(".keypad", answerSheet).addEventListener("click", ({ target }) => {
  const { key } = target.dataset;
  if (key === undefined || mode() !== MODES.answering || since(last.modeAt) < READING_MS) return;
  const kept = answerField.selectionStart === answerField.selectionEnd ? answerField.value : "";
  answerField.value = key ? kept + key : kept.slice(0, -1);
});

addEventListener("keydown", (event) => {
  const read = since(last.modeAt) >= READING_MS;
  if (event.key === "F2" && !event.repeat && read && mode() === MODES.answering) act("confirm");
});
