// The listed rows as a CSV file, with a column for each item. Python has made users' text safe for it.
function csvLines(listed) {
  const leading = (row) => (data.lastHeading ? row.items.slice(0, -1) : row.items);
  const longest = listed.reduce((most, row) => Math.max(most, leading(row).length), 1);
  const hasTags = rows.some((row) => row.extras.tags);
  const positions = [...Array(longest).keys()];
  const itemHeadings = (heading) => (hasCodes ? [heading, `${heading} code`] : [heading]);
  const itemCells = (item) => [items[item]?.nameCell, items[item]?.codeCell].slice(0, hasCodes ? 2 : 1);
  const headings = [
    ...data.keys.map(([, cell]) => cell), "Rank",
    ...positions.flatMap((at) => itemHeadings(longest > 1 ? `Item ${at + 1}` : "Item")),
    ...(data.lastHeading ? itemHeadings(data.lastHeading) : []),
    ...listedHeadings, ...(hasTags ? ["Notes"] : []),
  ];
  const cells = (row) => [
    ...row.group.cells, figureOf(row, "Rank") || row.rank,
    ...positions.flatMap((at) => itemCells(leading(row)[at])),
    ...(data.lastHeading ? itemCells(row.items.at(-1)) : []),
    ...listedHeadings.map((heading) => figureOf(row, heading).replace(/^\+|,/g, "")),
    ...(hasTags ? [(row.extras.tags ?? []).join(" / ")] : []),
  ];
  return [headings, ...listed.map(cells)].map((line) => `${line.join(",")}\r\n`);
}

byId("download").addEventListener("click", () => {
  // The byte order mark tells Excel that this is UTF-8.
  const file = new Blob(["\ufeff", ...csvLines(listedRows)], { type: "text/csv" });
  const link = Object.assign(make("a"), { href: URL.createObjectURL(file), download: `${data.noun}s.csv` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
});
