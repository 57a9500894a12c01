// The charts of itemsets. Places are in percent of a plot, so that it fits any width.
const MOST_DOTS = 500;
const MOST_SIZES = 20;
const MOST_RECURRING = 10;
const abbreviated = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;

function placed(className, style, ...children) {
  const element = make("div", className, ...children);
  for (const [side, percent] of Object.entries(style)) element.style[side] = `${percent}%`;
  return element;
}

// Baskets go across on a log scale, so that 1 and 1,000 both show. Earnings go up from 0.
function showScatter(section, best) {
  const points = best.map((row) => [row, ...["Baskets", "Earns"].map((heading) => numberIn(figureOf(row, heading)))]);
  const widest = Math.log10(Math.max(10, ...points.map(([, baskets]) => baskets)));
  const highest = Math.max(...points.map(([, , earned]) => earned), 0) || 1;
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(highest / 4))).find((one) => one >= highest / 4);
  const steps = Math.ceil(highest / step);
  const across = (baskets) => 3 + 94 * Math.log10(baskets) / widest;
  const marks = [...Array(Math.floor(widest) + 1).keys()].flatMap((power) => (widest < 3.5 ? [1, 3] : [1]).map((digit) => digit * 10 ** power));
  const few = Number(section.dataset.few);
  const dot = ([row, baskets, earned]) => Object.assign(
    placed(baskets < few ? "dot rare" : "dot", { left: across(baskets), bottom: 100 * earned / (steps * step) }),
    { title: `${shortened(row.items.map((item) => items[item].name).join(" + "), 140)}: ${figureOf(row, "Earns")} in ${counted(baskets, "basket")}` },
  );
  section.querySelector(".plot").replaceChildren(
    ...[...Array(steps + 1).keys()].map((at) => placed("up", { bottom: 100 * at / steps }, make("span", "", abbreviated(at * step)))),
    ...marks.filter((mark) => across(mark) <= 98).map((mark) => placed("across", { left: across(mark) }, make("span", "", abbreviated(mark)))),
    ...points.map(dot).reverse(),
  );
  const rare = points.filter(([, baskets]) => baskets < few).length;
  section.querySelector(".hint").replaceChildren(
    `Each dot is one of the best ${count(best.length)}. Far right: bought again and again. `,
    rare ? make("span", "rare-text", `Orange: ${count(rare)} in fewer than ${few} baskets, which one large order can explain.`) : `None rests on fewer than ${few} baskets.`,
  );
}

// A bar for each size, or for each range of sizes if there are many.
function showSizes(section, fitting) {
  const sizes = fitting.map((row) => row.items.length + (row.extras.omitted ?? 0));
  const [least, most] = [Math.min, Math.max].map((pick) => sizes.reduce((a, b) => pick(a, b)));
  const width = Math.ceil((most - least + 1) / MOST_SIZES);
  const counts = Array(Math.floor((most - least) / width) + 1).fill(0);
  for (const size of sizes) counts[Math.floor((size - least) / width)]++;
  section.querySelector(".rows").replaceChildren(...counts.flatMap((number, at) => {
    const start = least + at * width;
    const label = width === 1 ? counted(start, "product") : `${start}–${start + width - 1} products`;
    return [make("span", "", label), make("div", "track", bar(number / Math.max(...counts))), make("span", "value", count(number))];
  }));
}

function showRecurring(section, fitting) {
  const holders = items.map(() => 0);
  for (const row of fitting) for (const item of row.items) holders[item]++;
  const first = [...holders.keys()].filter((item) => holders[item] > 1).sort((a, b) => holders[b] - holders[a]).slice(0, MOST_RECURRING);
  // Bars of one length say nothing, and a limit on each item's bundles makes many of them.
  section.hidden = holders[first[0]] === holders[first.at(-1)];
  section.querySelector("ol").replaceChildren(...first.map((item) => make(
    "li", "", make("div", "", chip(item)), make("b", "value", count(holders[item])), make("div", "track", bar(holders[item] / holders[first[0]])),
  )));
}

views.push(({ rows: fitting }) => {
  showRecurring(byId("recurring"), fitting);
  if (!byId("scatter")) return;
  byId("scatter").parentElement.hidden = !fitting.length;
  if (!fitting.length) return;
  showScatter(byId("scatter"), fitting.slice(0, MOST_DOTS));
  showSizes(byId("lengths"), fitting);
});
