// For a result with groups: in which groups each itemset is listed, and the table of the groups.
const MOST_LINKS = 8;
const MOST_IN_STRIP = 62;
const supportsOf = (itemset) => data.supports[itemset]?.split(",").map(Number);

// What became of an itemset in a group, as a class and in words.
function standing(row, support) {
  if (row) return ["listed", (row.extras.tags ?? []).reduce((text, tag) => `${text}, ${tag}`, "On the list")];
  if (!data.isWhole && support !== 0) return ["unknown", "Not on this page"];
  if (support === undefined) return ["unknown", "Not on the list"];
  return support ? ["sold", "Sold, but did not pass"] : ["unsold", "Did not sell"];
}

// A bar for each period, as high as the itemset's share there.
function strip(listed) {
  const supports = supportsOf(listed[0].itemset);
  const shareOf = (row) => numberIn(figureOf(row, "Share"));
  const most = Math.max(...listed.map(shareOf));
  return make("span", "strip", ...groupsInOrder.map((group) => {
    const row = listed.find((one) => one.group === group);
    const [kind, words] = standing(row, supports?.[group.number]);
    const element = withTag(make("i", kind), row?.extras.tags?.[0]);
    if (row) element.style.height = `${25 + 75 * (Math.max(shareOf(row), 0) / most || 0)}%`;
    element.title = `${group.title}: ${words}${row ? `; ${figureOf(row, "Share")} of its total` : ""}`;
    return element;
  }));
}

// Links to the groups. Periods in a row are named by the first and the last.
function places(listed) {
  const own = new Set(listed.map((row) => row.group));
  const runs = [];
  groupsInOrder.forEach((group, at) => {
    if (!own.has(group)) return;
    if (data.isOverTime && own.has(groupsInOrder[at - 1])) runs.at(-1)[1] = group;
    else runs.push([group]);
  });
  const links = runs.slice(0, MOST_LINKS).map((run) => make("span", "", ...spaced(run.map(groupLink), " to ")));
  return [...spaced(links, "; "), runs.length > MOST_LINKS ? ` and ${count(runs.length - MOST_LINKS)} more` : ""];
}

function comparisonColumns() {
  const everyGroup = ([row]) => ({ ...NO_GROUP, search: null, only: null, item: row.items.map((item) => items[item].code) });
  const soldIn = ([row]) => supportsOf(row.itemset)?.filter(Boolean).length;
  const hasStrip = data.isOverTime && groups.length <= MOST_IN_STRIP;
  return [
    { heading: "Products", className: "text", cell: ([row]) => chips(row, { withEarnings: false }), key: ([row]) => namesOf(row) },
    { heading: "Listed in", cell: (listed) => linkTo(everyGroup(listed), "groups", `${count(listed.length)} of ${count(groups.length)}`), key: (listed) => listed.length },
    ...(Object.keys(data.supports).length ? [{ heading: "Sold in", cell: (listed) => soldIn(listed)?.toLocaleString("en") ?? "" }] : []),
    { heading: "Where", className: "places", cell: (listed) => [...(hasStrip ? [strip(listed)] : []), ...places(listed)], key: ([row]) => row.group.title },
  ];
}

if (byId("compared")) {
  const [show, columns, picker] = [sortedTable(byId("compared"), "comparesort", 10), comparisonColumns(), byId("compare")];
  picker.addEventListener("change", () => choose({ compare: picker.value }));
  views.push(({ given, tag, rows: fitting }) => {
    // The choice says which itemsets to show. Each is then counted in all the groups.
    const byItemset = new Map(fitting.map((row) => [row.itemset, []]));
    for (const row of rows) if (!tag || hasTag(row, tag)) byItemset.get(row.itemset)?.push(row);
    const view = picker.value = ["one", "some"].includes(given.get("compare")) ? given.get("compare") : "";
    const most = { one: 1, some: groups.length / 2 }[view];
    const all = [...byItemset.values()];
    show(most ? all.filter((listed) => listed.length <= most) : all.sort((a, b) => b.length - a.length), columns);
  });
}

if (byId("groups")) {
  const show = sortedTable(byId("groups"), "groupsort", 15);
  const totals = [
    { heading: "Group", className: "text", cell: groupLink, key: (group) => group.title },
    { heading: "All baskets", cell: (group) => group.baskets },
    { heading: "Total earned", cell: (group) => group.earned },
  ];
  views.push(({ search, tag, codes, isChosenGroup, rows: fitting }) => {
    const chosen = groupsInOrder.filter((group) => isChosenGroup[group.number]);
    const matchCounts = groups.map(() => 0);
    for (const row of fitting) matchCounts[row.group.number]++;
    if (!codes.length || !fitting.length) {
      const heading = `${data.noun[0].toUpperCase()}${data.noun.slice(1)}s`;
      const matches = { heading, cell: (group) => count(matchCounts[group.number]) };
      show(search || tag || codes.length ? chosen.filter((group) => matchCounts[group.number]) : chosen, [...totals, matches]);
      return;
    }
    const supports = supportsOf(fitting[0].itemset);
    const listed = new Map(rows.filter((row) => row.itemset === fitting[0].itemset).map((row) => [row.group, row]));
    const basketsWithIt = (group) => supports?.[group.number].toLocaleString("en") ?? (listed.has(group) ? figureOf(listed.get(group), "Baskets") : "");
    const words = (group) => standing(listed.get(group), supports?.[group.number])[1];
    const byStanding = (a, b) => listed.has(b) - listed.has(a) || (supports ? supports[b.number] - supports[a.number] : 0);
    show(data.isOverTime ? chosen : chosen.sort(byStanding), [
      ...totals, { heading: "Baskets with it", cell: basketsWithIt }, { heading: "Here", className: "standing", cell: words, key: words },
    ]);
  });
}
