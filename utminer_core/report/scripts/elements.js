// The small parts of a page. Users' text only ever becomes text nodes, never markup.
const byId = (id) => document.getElementById(id);
const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const spaced = (nodes, gap = " ") => nodes.flatMap((node, at) => (at ? [gap, node] : [node]));
const COLOURS = 5;

function make(tag, className = "", ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function chip(item, earned, colour = -1) {
  const { name, code } = items[item];
  const element = make("bdi", "item", shortened(name, 200));
  if (colour >= 0) element.prepend(make("i", `key part${colour}`));
  if (code !== name) element.append(" ", make("small", "", shortened(code, 40)));
  if (earned) element.append(" ", make("span", "earned", earned));
  return element;
}

// The positions of the items that earn the most, in their order. Each gets a colour.
function colouredItems(row) {
  const amounts = (row.extras.earned ?? []).map(numberIn);
  return [...amounts.keys()].sort((a, b) => amounts[b] - amounts[a]).slice(0, COLOURS).sort((a, b) => a - b);
}

function chips(row, { withEarnings = true, withKey = false, beforeLast = "→" } = {}) {
  const coloured = withKey ? colouredItems(row) : [];
  const nodes = row.items.map((item, at) => chip(item, withEarnings && row.extras.earned?.[at], coloured.indexOf(at)));
  if (data.lastHeading) nodes.splice(-1, 0, beforeLast);
  if (row.extras.omitted) nodes.push(make("span", "more", `and ${count(row.extras.omitted)} more`));
  return spaced(nodes);
}

// The styles give a colour to some tags.
function withTag(element, tag) {
  if (tag) element.dataset.colour = tag;
  return element;
}

const tags = (row) => (row.extras.tags ?? []).flatMap((tag) => [" ", withTag(make("em", "mark", tag), tag)]);

// A bundle's baskets in each week, as one path of bars.
function weeks(row) {
  if (!row.extras.weeks) return [];
  const counts = row.extras.weeks.split(",").map(Number);
  const most = Math.max(...counts);
  const [picture, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  path.setAttribute("d", `M0 20${counts.map((one) => `V${20 - Math.ceil(20 * one / most)}h1`).join("")}V20`);
  picture.setAttribute("viewBox", `0 0 ${counts.length} 20`);
  picture.setAttribute("preserveAspectRatio", "none");
  picture.append(path);
  const title = `Most baskets, ${count(most)}, from ${data.weekStarts[counts.indexOf(most)]}`;
  return [Object.assign(make("span", "weeks", picture), { title, role: "img" })];
}

function bar(share, className = "") {
  const element = make("div", `bar ${className}`);
  element.style.width = `${100 * Math.max(share || 0, 0)}%`;
  return element;
}
