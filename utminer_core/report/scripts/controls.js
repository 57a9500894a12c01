// The search box, the pickers and the buttons, and the line that says what they have chosen.
function addPicker(parameter, label, firstText, values) {
  const picker = Object.assign(make("select"), { ariaLabel: label });
  picker.append(new Option(firstText, ""));
  for (const value of values) picker.append(new Option(shortened(value, 60), value));
  picker.addEventListener("change", () => choose({ [parameter]: picker.value }));
  byId("pickers").append(picker);
  views.push(({ given }) => { picker.value = given.get(parameter) ?? ""; });
}

data.keys.forEach(([name], key) => {
  const values = [...new Set(groups.map((group) => group.keys[key]))].sort(collator.compare);
  addPicker(groupParameter(key), name, `Every ${shortened(name, 40)}`, values);
});
const allTags = [...new Set(rows.flatMap((row) => row.extras.tags ?? []))].sort();
if (allTags.length) addPicker("only", "Show only", `All ${data.noun}s`, allTags);

// Back undoes a whole search, not one letter of it.
byId("search").addEventListener("input", ({ target }) => {
  choose({ search: target.value, item: null }, !parameters().has("search"));
});
byId("print").addEventListener("click", () => print());
byId("clear").addEventListener("click", () => {
  choose({ ...NO_GROUP, search: null, only: null, item: null });
  byId("search").focus();
});

views.push(({ search, tag, codes, keys, rows: fitting }) => {
  if (byId("search").value !== search) byId("search").value = search;
  const named = (code) => items.find((item) => item.code === code)?.name ?? code;
  const filters = [
    search && `“${search}”`, codes.map(named).join(" + "),
    ...keys.map((value, key) => value && `${data.keys[key][0]} ${value}`),
  ].filter(Boolean);
  const groupCount = new Set(fitting.map((row) => row.group)).size;
  const where = groupCount > 1 ? ` in ${counted(groupCount, "group")}` : "";
  const marked = tag && ` marked “${tag}”`;
  const chosen = filters.length ? ` for ${filters.join(", ")}` : "";
  byId("chosen").textContent = `${counted(fitting.length, data.noun)}${marked}${where}${chosen}.`;
  byId("clear").hidden = !filters.length && !tag;
});

for (const element of document.querySelectorAll("#controls, #rows")) element.hidden = false;
