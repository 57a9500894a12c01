// What the reader has chosen lives in the address, so that Back and a shared link keep it.
const views = []; // each shows one part of the page, given the choice and the rows that fit it
const groupParameter = (key) => (key ? `group${key + 1}` : "group");
const parameters = () => new URLSearchParams(location.hash.slice(1));
let shownHash;

// A null or an empty text takes a parameter out.
function addressWith(changes) {
  const changed = parameters();
  for (const [name, values] of Object.entries(changes)) {
    changed.delete(name);
    for (const value of [values].flat().filter(Boolean)) changed.append(name, value);
  }
  return `#?${changed}`; // a bare "#" would scroll to the top
}

function currentChoice() {
  const given = parameters();
  const keys = data.keys.map((_, key) => given.get(groupParameter(key)) ?? "");
  const choice = {
    given, keys, search: given.get("search") ?? "", tag: given.get("only") ?? "", codes: given.getAll("item"),
    isChosenGroup: groups.map((group) => keys.every((value, key) => !value || value === group.keys[key])),
  };
  return { ...choice, rows: rowsThatFit(choice) };
}

function showPage() {
  if (location.hash === shownHash) return;
  shownHash = location.hash;
  const choice = currentChoice();
  for (const view of views) view(choice);
}

function choose(changes, isNewStep = true) {
  if (isNewStep) location.assign(addressWith(changes));
  else location.replace(addressWith(changes));
  showPage();
}

// A link that changes the choice, and then goes to the section that answers it.
function linkTo(changes, section, ...children) {
  const link = Object.assign(make("a", "", ...children), { href: addressWith(changes) });
  link.addEventListener("click", (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    choose(changes);
    Object.assign(byId(section), { tabIndex: -1 }).focus({ preventScroll: true });
    byId(section).scrollIntoView();
  });
  return link;
}

const keysOf = (group) => Object.fromEntries(group.keys.map((value, key) => [groupParameter(key), value]));
const NO_GROUP = Object.fromEntries(data.keys.map((_, key) => [groupParameter(key), null]));
const groupLink = (group) => linkTo(keysOf(group), "list", make("bdi", "", shortened(group.title, 80)));

addEventListener("hashchange", showPage);
