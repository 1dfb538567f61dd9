// An order, and what a final or a touch does to it. Nothing here knows the menu, the page or the stream.

const SURE = 0.8; // the least confidence of a spoken yes, or of "cancel"
const COURTESY = /^(?:(?:oh|okay|ok|please|thanks|thank you(?: very much)?|cheers) ?)+$/;
const CANCEL = /^(?:(?:no|please|just|i want to|can i) )*(?:cancel(?: it| that| everything| (?:the|my) order)?|start (?:again|over))(?: please)?$/;
const HELP = /^(?:(?:please|i need|can you) )*help(?: me)?(?: please)?$/;

/**
 * `cart` and `filled` are a menu's items and a form's slots, and `notes` go to the staff with a cart.
 * `question` is the server's, and `draft` an item that is being put together by touch.
 * `stage` is "ordering", "changing", "whose" (after a change of face), "closing" (after a spoken yes) or "sold".
 */
export const NO_ORDER = { cart: [], filled: {}, notes: [], question: null, draft: null, stage: "ordering", notice: "" };

export function hasBegun({ cart, filled, question, draft }) {
  return Boolean(cart.length || Object.keys(filled).length || question || draft);
}

export function missingSlot(order, outline) {
  return outline.slots?.find(({ name, required }) => required && !(name in order.filled));
}

/** Whether the screen asks "Is this right?". */
export function awaitsYes(order, outline) {
  const isWhole = hasBegun(order) && !order.question && !order.draft && !missingSlot(order, outline);
  return isWhole && order.stage === "ordering";
}

/** The order after a final. `isFresh` says that its speech began after the screen showed this order. */
export function heard(order, outline, final, isFresh) {
  const words = final.text.toLowerCase().replace(/[^\p{L}\d' ]/gu, "");
  const isSure = (final.slot_confidences?.answer ?? final.confidence) >= SURE;
  const answer = final.question || final.remarks.length ? null : final.slots.answer;
  if (order.stage === "sold" || (!words && !final.retracts && final.no_match !== "out_of_grammar")) return order;
  if (order.stage === "closing") {
    if (!final.retracts && (answer === "yes" || COURTESY.test(words))) return order;
    return heard({ ...order, stage: "ordering" }, outline, final, false);
  }
  if (isSure && CANCEL.test(words)) return NO_ORDER;
  if (HELP.test(words)) return { ...order, notice: helpFor(outline) };
  if (order.stage === "whose") {
    if (!answer || !isSure || !isFresh) return order;
    return answer === "yes" ? { ...order, stage: "ordering" } : NO_ORDER;
  }
  if (answer && order.stage === "changing") return { ...order, stage: "ordering", notice: "" };
  if (answer === "no" && awaitsYes(order, outline)) return { ...order, stage: "changing", notice: "" };
  if (answer === "yes" && awaitsYes(order, outline) && isSure && isFresh) return { ...order, stage: "closing", notice: "" };
  if (final.no_match || "answer" in final.slots || final.question?.about === "answer") return notCaught(order, outline);
  return understood(order, outline, final);
}

/** The order after words that are a request, spoken or touched. */
export function understood(order, outline, { text, items, slots, question, remarks, context }) {
  const filled = context?.filled ?? {};
  const asked = question?.reason === "missing" && outline.kind === "form" && !(question.about in filled) ? null : question;
  const isNew = JSON.stringify([lines(items), filled, asked]) !== JSON.stringify([lines(order.cart), order.filled, order.question]);
  const isMostlyOtherTalk = wordCount(remarks.join(" ")) > wordCount(text) / 2;
  const namesAValue = outline.slots?.some(({ name, values }) => name in slots && values.length) ?? items.length > 0;
  if (isMostlyOtherTalk && !namesAValue && (outline.kind === "form" || !hasBegun(order))) return notCaught(order, outline);
  if (!hasBegun(order) && !namesAValue && !Object.keys(slots).length && remarks.length) return notCaught(order, outline);
  const notes = outline.kind === "menu" ? [...new Set([...order.notes, ...remarks])] : [];
  if (!isNew && notes.length === order.notes.length) return notCaught(order, outline);
  const notice = outline.kind === "form" && remarks.length ? `Sorry, I cannot help with “${remarks.join(", ")}”.` : "";
  return { cart: items, filled, notes, question: asked, draft: null, stage: "ordering", notice };
}

/** Whether the two are the same but for their notices. */
export function isSame(one, other) {
  return JSON.stringify({ ...one, notice: "" }) === JSON.stringify({ ...other, notice: "" });
}

function notCaught(order, outline) {
  return { ...order, notice: awaitsYes(order, outline) ? "Please say yes or no, or touch it." : "Sorry, I did not catch that." };
}

function helpFor(outline) {
  const what = outline.kind === "menu" ? "what you would like" : "your answer";
  return `Say ${what} in your own words, or touch it. Nothing is sold until you say yes. “Cancel” starts again.`;
}

function lines(cart) {
  return cart.map(({ name, quantity, options }) => [name, quantity, options]);
}

function wordCount(text) {
  return text.split(" ").filter(Boolean).length;
}
