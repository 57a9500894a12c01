// Sorts and searches the table in place. It reads and writes text only, never markup.
const body = document.querySelector("#itemsets tbody");
if (body) {
  const FIRST_ROWS = 25;
  const ranked = [...body.rows];
  const names = (cell) => {
    const copy = cell.cloneNode(true);
    for (const amount of copy.querySelectorAll(".earned")) amount.remove();
    return copy.textContent.toLowerCase();
  };
  const texts = new Map(ranked.map((row) => [row, names(row.cells[1])]));
  const [search, shown, all] = ["search", "shown", "all"].map((id) => document.getElementById(id));
  let limit = FIRST_ROWS;

  const refresh = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    let matches = 0;
    for (const row of body.rows) {
      row.hidden = !words.every((word) => texts.get(row).includes(word)) || ++matches > limit;
    }
    shown.textContent = matches ? `Showing ${Math.min(matches, limit)} of ${matches}` : "No match";
    all.hidden = matches <= limit;
  };

  const sortBy = (heading) => {
    const column = heading.cellIndex;
    const current = heading.getAttribute("aria-sort");
    const ascending = current ? current === "descending" : "first" in heading.firstChild.dataset;
    const number = (row) => parseFloat(row.cells[column].textContent.replaceAll(",", "")) || 0;
    const compare = column === 1
      ? (a, b) => texts.get(a).localeCompare(texts.get(b), undefined, { numeric: true })
      : (a, b) => number(a) - number(b);
    body.append(...[...ranked].sort((a, b) => (ascending ? compare(a, b) : compare(b, a))));
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    refresh();
  };

  for (const heading of document.querySelectorAll("#itemsets th")) {
    heading.addEventListener("click", () => sortBy(heading));
  }
  search.addEventListener("input", refresh);
  all.addEventListener("click", () => {
    limit = Infinity;
    refresh();
  });
  document.getElementById("controls").hidden = false;
  refresh();
}
