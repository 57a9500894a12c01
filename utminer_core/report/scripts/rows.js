// The result's rows, as page_data.py packed them, and which of them fit what is chosen.
const data = JSON.parse(document.getElementById("data").textContent);
const collator = new Intl.Collator("en", { numeric: true });
const hasGroups = data.keys.length > 0;

const items = data.items.map(([name, code, nameCell, codeCell]) => (
  { name, code, nameCell: nameCell || name, codeCell: codeCell || code }
));
const hasCodes = items.some((item) => item.name !== item.code);
const groups = data.groups.map(([keys, cells, baskets, earned], number) => (
  { number, keys, cells, baskets, earned, title: keys.join(", "), rowCount: 0 }
));
const groupsInOrder = [...groups].sort((a, b) => collator.compare(a.title, b.title));
const NO_EXTRAS = {};
const rows = data.rows.map(([group, itemset, figures, extras = NO_EXTRAS]) => ({
  group: groups[group], rank: ++groups[group].rowCount,
  itemset, items: data.itemsets[itemset], figures, extras,
}));

const figureOf = (row, heading) => row.figures.split("|")[data.headings.indexOf(heading)] ?? "";
const numberIn = (text) => parseFloat(text.replace(/[,<]/g, ""));
const hasTag = (row, tag) => row.extras.tags?.includes(tag) ?? false;
// The items by which a row is looked up. Where each item has a list, that is the first alone.
const ownItems = (row) => (data.isByFirstItem ? row.items.slice(0, 1) : row.items);

// A text without the differences that typing it may have: case, accents and curly quotes.
const folded = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase()
  .replace(/[\u2018\u2019\u02bc`]/g, "'").replace(/[\u201c\u201d]/g, '"').replace(/[\u2010-\u2015]/g, "-");

// A test of a row: is each word in one of its items, or in the name of its group?
function searchFor(text) {
  const words = folded(text).split(/\s+/).filter(Boolean).map((word) => ({
    inItem: items.map((item) => (item.text ??= folded(`${item.name} ${item.code}`)).includes(word)),
    inGroup: groups.map((group) => (group.text ??= folded(group.title)).includes(word)),
  }));
  return (row) => words.every(({ inItem, inGroup }) => (
    inGroup[row.group.number] || ownItems(row).some((item) => inItem[item])
  ));
}

function rowsThatFit({ search, tag, codes, isChosenGroup }) {
  const fitsSearch = searchFor(search);
  const hasTheCodes = (own) => own.length === codes.length && own.every((item, at) => items[item].code === codes[at]);
  return rows.filter((row) => (
    isChosenGroup[row.group.number] && (!tag || hasTag(row, tag))
    && (!codes.length || hasTheCodes(ownItems(row))) && fitsSearch(row)
  ));
}
