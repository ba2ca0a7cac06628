// Makes elements. Strings only ever become text nodes, so nothing that a member sends can be markup.

const SVG = "http://www.w3.org/2000/svg";

/** h("button.primary", {onclick}, "Send"). The properties are optional; false and null children are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) {
    const { style, ...properties } = children.shift();
    Object.assign(element, properties);
    Object.assign(element.style, style);
  }
  return fill(element, ...children);
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

const shown = new WeakMap();

/** Draws again only if the data has changed, so that clicks, selections and typing survive. */
export function redraw(element, data, draw) {
  const state = JSON.stringify(data);
  if (shown.get(element) !== state) fill(element, draw());
  shown.set(element, state);
}

export function panel(heading, ...body) {
  const [title, ...tools] = [heading].flat();
  return h("section.panel", h("div.heading", h("h2", title), tools), h("div.body", body));
}

export function field(label, input) {
  return h(input.type === "checkbox" ? "label.check" : "label", h("span", label), input);
}

/** A choice is a value, or a value and its label. */
export function select(name, choices) {
  const options = choices.map((choice) => [choice].flat());
  return h(
    "select",
    { name },
    options.map(([value, label = value]) => h("option", { value }, label)),
  );
}

/** A line that tells how an action went. `run` shows the action's words, or the exchange's refusal. */
export function outcome() {
  const element = h("p.outcome", { role: "status" });
  async function run(action) {
    try {
      fill(element, await action()).classList.remove("bad");
    } catch (error) {
      fill(element, error.message).classList.add("bad");
    }
  }
  return { element, run };
}
