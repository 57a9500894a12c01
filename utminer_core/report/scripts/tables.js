// Long lists that are drawn a part at a time, and whole for printing; and tables that sort.
const MOST_AT_ONCE = 1000;

// Returns a function that shows entries in a section's [data-entries].
function pagedList(section, firstCount, draw) {
  const [place, shown, more] = ["entries", "shown", "more"].map((name) => section.querySelector(`[data-${name}]`));
  let entries = [];
  let countBeforePrinting;
  const showFirst = (wanted) => {
    const length = Math.min(wanted, entries.length);
    const added = document.createDocumentFragment();
    for (const entry of entries.slice(place.childElementCount, length)) added.append(draw(entry));
    place.append(added);
    while (place.childElementCount > length) place.lastChild.remove();
    shown.textContent = length ? `Showing ${count(length)} of ${count(entries.length)}` : "No match";
    more.hidden = length === entries.length;
    more.textContent = entries.length - length > MOST_AT_ONCE ? `Show ${count(MOST_AT_ONCE)} more` : "Show all";
  };
  more.addEventListener("click", () => {
    const length = place.childElementCount;
    showFirst(length + MOST_AT_ONCE);
    Object.assign(place.children[length], { tabIndex: -1 }).focus({ preventScroll: true });
  });
  addEventListener("beforeprint", () => {
    countBeforePrinting = place.childElementCount;
    showFirst(Infinity);
  });
  addEventListener("afterprint", () => showFirst(countBeforePrinting));
  return (newEntries) => {
    entries = newEntries;
    place.replaceChildren();
    showFirst(firstCount);
  };
}

// A column has a heading and `cell(entry)`. It sorts by `key(entry)`, or by the number in its cell.
function tableRow(columns, entry) {
  return make("tr", "", ...columns.map(({ heading, className, cell }) => {
    const element = make("td", className, ...[cell(entry)].flat());
    if (!className) element.dataset.name = heading;
    return element;
  }));
}

function sortedBy(entries, { cell, key = (entry) => numberIn(cell(entry)) }, isAscending) {
  const sign = isAscending ? 1 : -1;
  const compare = ([a], [b]) => {
    if (typeof a === "string") return sign * collator.compare(a, b);
    return Number.isNaN(a) - Number.isNaN(b) || sign * (a - b); // blanks come last
  };
  return entries.map((entry) => [key(entry), entry]).sort(compare).map(([, entry]) => entry);
}

// Returns a function that shows entries, and gives them back in the order that was asked for.
function sortedTable(section, parameter, firstCount) {
  const [head, picker] = ["thead tr", "select[data-sort]"].map((selector) => section.querySelector(selector));
  let columns = [];
  const show = pagedList(section, firstCount, (entry) => tableRow(columns, entry));
  const firstOrder = ({ heading, className }) => (className ? heading : `-${heading}`);
  const reversed = (order) => (order.startsWith("-") ? order.slice(1) : `-${order}`);
  const heading = (column) => {
    // A browser repeats a table's head on each printed page, but leaves out its buttons.
    const button = make("button", "", column.heading);
    button.addEventListener("click", () => {
      const order = firstOrder(column);
      choose({ [parameter]: parameters().get(parameter) === order ? reversed(order) : order });
    });
    return make("th", column.className, button, make("span", "printed", column.heading));
  };
  picker.addEventListener("change", () => choose({ [parameter]: picker.value }));

  return (entries, newColumns) => {
    if (newColumns.map(firstOrder).join() !== columns.map(firstOrder).join()) {
      head.replaceChildren(...newColumns.map(heading));
      picker.replaceChildren(new Option("Sort by …", ""), ...newColumns.flatMap((column) => [
        new Option(`${column.heading} ▼`, `-${column.heading}`), new Option(`${column.heading} ▲`, column.heading),
      ]));
    }
    columns = newColumns;
    const order = parameters().get(parameter) ?? "";
    const [sorted, isAscending] = [columns.find(({ heading }) => heading === order.replace(/^-/, "")), order[0] !== "-"];
    columns.forEach((column, at) => {
      head.cells[at].ariaSort = column !== sorted ? null : isAscending ? "ascending" : "descending";
    });
    picker.value = sorted ? order : "";
    const inOrder = sorted ? sortedBy(entries, sorted, isAscending) : entries;
    show(inOrder);
    return inOrder;
  };
}

const figureColumn = (heading) => ({ heading, cell: (row) => figureOf(row, heading) });
const namesOf = (row) => row.items.map((item) => items[item].name).join(" ");
const listedHeadings = JSON.parse(byId("list").dataset.headings).filter((heading) => data.known.includes(heading));
let listedRows = []; // all that the list has, in its order

if (byId("list").querySelector("thead")) {
  const show = sortedTable(byId("list"), "sort", 25);
  const groupColumn = { heading: "Group", className: "group", cell: (row) => groupLink(row.group), key: (row) => row.group.title };
  const columns = [
    ...(hasGroups ? [groupColumn] : []),
    { heading: "#", className: "rank", cell: (row) => count(row.rank) },
    { heading: byId("list").dataset.first, className: "text", cell: (row) => [...chips(row), ...tags(row), " ", ...weeks(row)], key: namesOf },
    ...listedHeadings.map(figureColumn),
  ];
  views.push((choice) => { listedRows = show(choice.rows, columns); });
}
