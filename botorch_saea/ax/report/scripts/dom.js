// Making elements. Text always goes in as a text node, so users' text is never read as markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== null));
  return node;
}

/** An HTML element. An attribute whose value is a function listens to the event of that name. */
export function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svgElement(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function byId(id) {
  return document.getElementById(id);
}

/** The options of a <select>, in groups of columns by label. A value is the column's index. */
export function columnOptions(groups) {
  const option = (column) => element("option", { value: column.index }, column.label);
  return Object.entries(groups)
    .filter(([, columns]) => columns.length > 0)
    .map(([label, columns]) => element("optgroup", { label }, columns.map(option)));
}
