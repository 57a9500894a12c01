// Shows one group's panel at a time. Without this script the page shows them all.
const picker = document.getElementById("picker");
if (picker) {
  const panels = document.querySelectorAll(".panel");
  const pick = (number) => {
    picker.value = number;
    panels.forEach((panel, at) => (panel.hidden = at !== Number(number)));
  };
  picker.addEventListener("change", () => pick(picker.value));
  for (const link of document.querySelectorAll("a[data-panel]")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      pick(link.dataset.panel);
      document.getElementById("group").scrollIntoView();
    });
  }
  picker.parentElement.hidden = false;
  pick(picker.value);
}
