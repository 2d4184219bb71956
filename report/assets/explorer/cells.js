// Tables as report/section.cpp writes them, with cells that select.
const textCell = (...content) => html("td", {class: "l"}, ...content);
const countCell = count => html("td", {class: "r"}, grouped(count));
const volumeCell = bytes => html("td", {class: "v", title: grouped(bytes)}, withUnit(bytes, "B"));

function shareCell(part, whole) {
  const share = percent(part, whole);
  return html("td", {class: "b", style: `--share:${share}`}, share);
}

function picker(text, pick) {
  const button = html("button", {class: "pick", tabindex: -1}, text);
  button.onclick = pick;
  return button;
}

// A click anywhere in the row picks, unless it ends a marking of text. The keyboard gets a button.
function pickable(row, pick) {
  row.cells[0].replaceChildren(picker(row.cells[0].textContent, null));
  row.className = "pickable";
  row.onclick = () => {
    if (getSelection().isCollapsed || !row.contains(getSelection().anchorNode)) pick();
  };
  return row;
}

const headingRow = (texts, numbers) => html("tr", {},
  ...texts.map(text => html("th", {class: "l"}, text)), ...numbers.map(text => html("th", {class: "r"}, text)));

const contentOf = section => ({note: section.querySelector("p").textContent,
                               heading: section.querySelector("thead tr"), rows: [...section.querySelector("tbody").rows]});

function fillTable(section, {note, heading, rows}) {
  section.querySelector("p").textContent = note;
  section.querySelector("thead").replaceChildren(heading);
  section.querySelector("tbody").replaceChildren(...rows);
}

// Whether any of these texts holds what the search box has.
const isFound = (texts, wanted) => texts.some(text => text.toLowerCase().includes(wanted));
