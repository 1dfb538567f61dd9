// What to show for an order. All that is on offer comes from the server's outline of the menu or the form.

import { awaitsYes, hasBegun, missingSlot, NO_ORDER } from "./order.js";

const MOST_NUMBERS = 12;
const DAYS = 7;

/**
 * `{prompt, help, asked, choices, yes, no}`. `asked` is for the server. A button is `{label, next}`, with the
 * order that it leads to, and has `text` as well if that answers the server's question.
 */
export function screenOf(order, outline) {
  const change = (changes) => ({ ...order, notice: "", ...changes });
  const screen = (prompt, help, rest) => ({ prompt, help, asked: [], choices: [], ...rest });
  const offer = "Say it, or touch it.";
  if (order.stage === "sold") return screen("Thank you. Your order is printing.", "");
  if (order.stage === "closing") {
    const no = { label: "Wait", next: change({ stage: "ordering" }) };
    return screen("One moment…", "Say no to stop.", { asked: ["answer"], no });
  }
  if (order.stage === "whose") {
    const [yes, no] = [{ label: "Carry on", next: change({ stage: "ordering" }) }, { label: "New order", next: NO_ORDER }];
    return screen("Were you in the middle of an order?", "Say yes or no.", { asked: ["answer"], choices: [yes, no] });
  }
  if (awaitsYes(order, outline)) {
    const [yes, no] = [{ label: "Yes", next: change({ stage: "sold" }) }, { label: "No", next: change({ stage: "changing" }) }];
    return screen("Is this right?", "Say yes, or say what to change.", { asked: ["answer"], yes, no });
  }
  if (order.stage === "changing") {
    const no = { label: "Back", next: change({ stage: "ordering" }) };
    return screen("What would you like to change?", offer, { asked: ["answer"], choices: changes(order, outline, change), no });
  }
  if (order.question) {
    const { text, about, choices: offered } = order.question;
    const slot = outline.slots?.find(({ name }) => name === about);
    const skip = { label: "Skip", next: change({ question: null }) };
    const choices = slot
      ? slotChoices(slot, order, outline, change, offered)
      : offered.map((choice) => ({ label: capitalised(choice), text: choice, next: { ...skip.next, notice: "Please add it by touch." } }));
    return screen(text, offer, { asked: [about], choices, no: skip });
  }
  if (order.draft) {
    const group = openGroup(order.draft, outline);
    const choices = group.options.map((option) => {
      return { label: capitalised(option), next: added(order, outline, { ...order.draft, options: [...order.draft.options, option] }) };
    });
    return screen(`Which ${group.name} for the ${order.draft.name}?`, "Touch it.", { choices, no: { label: "Back", next: change({ draft: null }) } });
  }
  if (outline.kind === "menu") return screen("What would you like?", offer, { choices: itemChoices(order, outline) });
  const slot = missingSlot(order, outline) ?? outline.slots[0];
  const choices = slotChoices(slot, order, outline, change).map(({ label, next }) => ({ label, next }));
  return screen(slot.ask, hasBegun(order) ? offer : "Say what you would like, or touch it.", { asked: [slot.name], choices });
}

/** Pairs of a term and its description. */
export function summary(order, outline) {
  if (order.stage === "whose") return [];
  const slots = (outline.slots ?? []).filter(({ name }) => name in order.filled);
  return [
    ...slots.map((slot) => [title(slot), readable(slot, order.filled[slot.name])]),
    ...order.cart.map((item) => [`${item.quantity} ×`, described(item)]),
    ...order.notes.map((note) => ["Note", note]),
  ];
}

/** In the kiosk's own time zone, which may not be the server's. */
export function isoDay(daysAhead = 0) {
  const now = new Date();
  return new Date(Date.UTC(now.getFullYear(), now.getMonth(), now.getDate() + daysAhead)).toISOString().slice(0, 10);
}

function changes(order, outline, change) {
  if (outline.kind === "form") {
    return outline.slots.map((slot) => {
      const { [slot.name]: _, ...filled } = order.filled;
      const question = { reason: "missing", about: slot.name, choices: [], text: slot.ask };
      return { label: title(slot), next: change({ filled, question, stage: "ordering" }) };
    });
  }
  const without = (list, entry) => list.filter((other) => other !== entry);
  return [
    ...order.cart.map((item) => ({ label: `Remove ${described(item)}`, next: change({ cart: without(order.cart, item), stage: "ordering" }) })),
    ...(order.notes.length ? [{ label: "Remove the notes", next: change({ notes: [], stage: "ordering" }) }] : []),
    ...itemChoices(order, outline),
  ];
}

function itemChoices(order, outline) {
  return outline.items.map(({ name }) => ({ label: capitalised(name), next: added(order, outline, { name, quantity: 1, options: [] }) }));
}

function added(order, outline, item) {
  const next = { ...order, stage: "ordering", notice: "" };
  if (openGroup(item, outline)) return { ...next, draft: item };
  const twin = order.cart.find((other) => described(other) === described(item));
  const cart = order.cart.map((other) => (other === twin ? { ...twin, quantity: twin.quantity + 1 } : other));
  return { ...next, draft: null, cart: twin ? cart : [...cart, item] };
}

function openGroup(item, outline) {
  const { groups } = outline.items.find(({ name }) => name === item.name);
  const isOpen = ({ required, options }) => required && !options.some((option) => item.options.includes(option));
  return groups.map((at) => outline.groups[at]).find(isOpen);
}

function slotChoices(slot, order, outline, change, offered = []) {
  const rivals = outline.slots.filter(({ name, differs_from: other }) => other === slot.name || name === slot.differs_from);
  const values = (offered.length ? offered : usualValues(slot)).filter((value) => rivals.every(({ name }) => order.filled[name] !== value));
  return values.map((value) => {
    const next = change({ filled: { ...order.filled, [slot.name]: value }, question: null });
    return { label: readable(slot, value), next, ...(offered.length && { text: value }) };
  });
}

function usualValues({ type, values, min, max }) {
  const count = (length, value) => Array.from({ length }, (_, at) => value(at));
  const least = Number(min ?? 1);
  if (type === "number") return count(Math.min((max ?? Infinity) - least + 1, MOST_NUMBERS), (at) => String(least + at));
  return type === "date" ? count(DAYS, isoDay) : values;
}

function readable({ type }, value) {
  if (type !== "date") return capitalised(value);
  return new Date(value).toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });
}

function described({ name, options }) {
  return [name, ...options].join(", ");
}

function title({ name }) {
  return capitalised(name.replaceAll("_", " "));
}

function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}
