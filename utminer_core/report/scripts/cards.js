// Sections that show the first few rows as cards. Each has a <template>, whose slots are:
//   data-items, data-group, data-tags, data-weeks: those parts of the row
//   data-figure="HEADING": that figure, followed by a data-noun if there is one
//   data-if="HEADING": kept only where the figure is known
//   data-bar="HEADING": a bar of that figure; data-split divides it among the items
//   data-mark="HEADING": a mark at that percentage
function splitAmongItems(element, row) {
  const gains = (row.extras.earned ?? []).map((amount) => Math.max(numberIn(amount), 0));
  const total = gains.reduce((sum, gain) => sum + gain, 0);
  if (!total) return;
  const parts = colouredItems(row).map((at, colour) => [`part${colour}`, gains[at]]);
  if (gains.length > parts.length) parts.push(["parts", parts.reduce((rest, [, gain]) => rest - gain, total)]);
  element.classList.add("split");
  for (const [className, gain] of parts) element.appendChild(make("i", className)).style.width = `${100 * gain / total}%`;
}

function card(template, row, longest) {
  const element = template.content.firstElementChild.cloneNode(true);
  const each = (slot, fill) => element.querySelectorAll(`[data-${slot}]`).forEach((one) => fill(one, one.dataset));
  const withKey = Boolean(element.querySelector("[data-split]"));
  each("if", (one, { if: heading }) => figureOf(row, heading) || one.remove());
  each("items", (one, { items: beforeLast }) => one.append(...chips(row, { withKey, withEarnings: withKey, beforeLast })));
  each("group", (one) => hasGroups && one.append(groupLink(row.group), ": "));
  each("tags", (one) => one.append(...tags(row)));
  each("weeks", (one) => one.append(...weeks(row)));
  each("figure", (one, { figure, noun }) => {
    one.textContent = noun ? counted(numberIn(figureOf(row, figure)), noun) : figureOf(row, figure);
  });
  each("mark", (one, { mark }) => { one.style.left = figureOf(row, mark); });
  each("bar", (one, { bar: heading, kind, split }) => {
    const drawn = bar(numberIn(figureOf(row, heading)) / longest, kind);
    if (split !== undefined) splitAmongItems(drawn, row);
    one.prepend(drawn);
  });
  return element;
}

for (const section of document.querySelectorAll("[data-cards]")) {
  const template = section.querySelector("template");
  const { cards: most, tag, order, fullBar, leastItems } = section.dataset;
  const barHeadings = [...template.content.querySelectorAll("[data-bar]")].map((one) => one.dataset.bar);
  views.push((choice) => {
    let own = tag ? choice.rows.filter((row) => hasTag(row, tag)) : choice.rows;
    if (leastItems) own = own.filter((row) => row.items.length >= leastItems);
    if (order) own = sortedBy(own, figureColumn(order.replace(/^-/, "")), order[0] !== "-");
    const first = own.slice(0, most);
    const lengths = first.flatMap((row) => barHeadings.map((heading) => numberIn(figureOf(row, heading))));
    // Bars of losses point the same way as those of gains.
    const longest = fullBar ?? (Math.max(...lengths) < 0 ? Math.min(...lengths) : Math.max(...lengths));
    section.querySelector("ol").replaceChildren(...first.map((row) => card(template, row, longest)));
    const all = linkTo({ only: tag ?? choice.tag, sort: order }, "list", "See them all in the list.");
    const rest = own.length > first.length ? [`These are ${first.length} of ${count(own.length)}. `, all] : [];
    const none = choice.rows.length < rows.length ? "None among those that you have chosen." : "None.";
    section.querySelector(".rest").replaceChildren(...(own.length ? rest : [none]));
  });
}
