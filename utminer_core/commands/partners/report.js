// Shows the chosen rows as a small table for each item. A list's rows are next to each other.
const listKey = (group, item) => group.number * items.length + item;
const listKeys = new Set(rows.map((row) => listKey(row.group, row.items[0])));

function partnerCell({ group, items: [, partner] }) {
  if (!listKeys.has(listKey(group, partner))) return chip(partner);
  return linkTo({ ...keysOf(group), search: null, item: items[partner].code }, "list", chip(partner));
}

const partnerColumns = [{ heading: "Bought with it", className: "text", cell: partnerCell }, ...listedHeadings.map(figureColumn)];

const showLists = pagedList(byId("list"), 10, (list) => {
  const [first] = list;
  const baskets = `in ${counted(numberIn(figureOf(first, "Its baskets")), "basket")}`;
  const head = make("tr", "", ...partnerColumns.map(({ heading, className }) => make("th", className, heading)));
  return make(
    "div", "item-list",
    make("h3", "", chip(first.items[0]), " ", make("small", "", baskets, ...(hasGroups ? [", ", groupLink(first.group)] : []))),
    make("table", "", make("thead", "", head), make("tbody", "", ...list.map((row) => tableRow(partnerColumns, row)))),
  );
});

views.push(({ search, rows: fitting }) => {
  const lists = [];
  fitting.forEach((row, at) => {
    const before = fitting[at - 1];
    if (before?.group === row.group && before.items[0] === row.items[0]) lists.at(-1).push(row);
    else lists.push([row]);
  });
  // A short code is part of many others, so a whole name or code comes first.
  const typed = folded(search.trim());
  const isExact = ([{ items: [item] }]) => [items[item].name, items[item].code].some((text) => folded(text) === typed);
  const inOrder = typed ? [...lists.filter(isExact), ...lists.filter((list) => !isExact(list))] : lists;
  listedRows = inOrder.flat();
  showLists(inOrder);
});
