"use strict";
const body = document.querySelector("#trials tbody");
const headings = [...document.querySelectorAll("#trials th")];
const words = new Intl.Collator("en", { numeric: true });

// Numbers come before text, and empty cells stay last in both directions.
function sortBy(column, sign) {
  const keyed = [...body.rows].map((row) => {
    const text = row.cells[column].textContent;
    const number = Number(text.replace(/^(-?)inf$/, "$1Infinity"));
    return { row, text, number, kind: ["", "–"].includes(text) ? 2 : +Number.isNaN(number) };
  });
  keyed.sort((a, b) => a.kind - b.kind ||
    sign * (a.kind ? words.compare(a.text, b.text) : (a.number > b.number) - (a.number < b.number)));
  body.replaceChildren();
  for (const { row } of keyed) body.append(row);
}

headings.forEach((heading, column) => heading.addEventListener("click", () => {
  const down = heading.getAttribute("aria-sort") === "ascending";
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", down ? "descending" : "ascending");
  sortBy(column, down ? -1 : 1);
}));

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});
