// Shows the lists whose item fits the search. It writes text only, never markup.
const source = document.getElementById("data");
if (source) {
  const SHOWN = 5;
  const { names, lists } = JSON.parse(source.textContent);
  const [search, shown, place] = ["search", "shown", "lists"].map((id) => document.getElementById(id));
  const texts = lists.map(([item, group]) => `${names[item].join(" ")} ${group}`.toLowerCase());
  const make = (tag, className, ...children) => {
    const element = Object.assign(document.createElement(tag), { className });
    element.append(...children);
    return element;
  };
  const chip = (item) => {
    const [name, code] = names[item];
    return make("bdi", "item", name, ...(code === name ? [] : [" ", make("small", "", code)]));
  };
  const count = (number) => number.toLocaleString("en");
  const HEADINGS = ["How often", "Baskets", "Times chance", "Earns"];

  const table = ([item, group, baskets, partners]) => {
    const rows = partners.map(([partner, support, lift, earned]) => {
      const figures = [`${(100 * support / baskets).toFixed(1)}%`, count(support), lift, earned];
      const cells = figures.map((figure) => make("td", "", figure));
      cells.forEach((cell, at) => { cell.dataset.name = HEADINGS[at]; });
      return make("tr", "", make("td", "text", chip(partner)), ...cells);
    });
    const head = make("tr", "", make("th", "text", "Bought with it"), ...HEADINGS.map((text) => make("th", "", text)));
    const where = group ? [", ", make("bdi", "", group)] : [];
    return make(
      "div", "list",
      make("h3", "", chip(item), " ", make("small", "", `in ${count(baskets)} baskets`, ...where)),
      make("table", "", make("thead", "", head), make("tbody", "", ...rows)),
    );
  };

  const refresh = () => {
    const typed = search.value.trim().toLowerCase();
    const words = typed.split(/\s+/);
    const matches = lists.filter((_, at) => words.every((word) => texts[at].includes(word)));
    // A short code is part of many others.
    const isExact = ([item]) => names[item].some((text) => text.toLowerCase() === typed);
    const first = [...matches.filter(isExact), ...matches.filter((list) => !isExact(list))];
    place.replaceChildren(...first.slice(0, SHOWN).map(table));
    shown.textContent = matches.length ? `Showing ${Math.min(matches.length, SHOWN)} of ${count(matches.length)}` : "No match";
  };
  search.addEventListener("input", refresh);
  refresh();
}
