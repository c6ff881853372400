// A heading sorts the table by its column, and sorts it the other way when chosen again.
const body = document.querySelector("#table tbody");
const headings = [...document.querySelectorAll("#table thead th")];
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

function compare(first, second, sign) {
  // What is undefined comes last either way.
  if (!first.textContent || !second.textContent) return !first.textContent - !second.textContent;
  if (first.dataset.key && second.dataset.key) return sign * (first.dataset.key - second.dataset.key);
  return sign * byText(first.textContent, second.textContent);
}

headings.forEach((heading, column) => heading.addEventListener("click", () => {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  headings.forEach(each => each.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column], sign)));
}));
