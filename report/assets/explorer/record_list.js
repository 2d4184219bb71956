// The table of a view's records, which takes the place of the largest flows.
const firstListed = 50, mostListed = 1600;
let listed = firstListed;

function prepareRecordList() {
  const more = html("button", {class: "action"}, "Show more");
  more.onclick = () => {
    listed = Math.min(2 * listed, mostListed);
    redraw();
  };
  named("Largest flows")?.replaceWith(html("section", {"data-name": "Records"}, html("h2", {}, "Records"), html("p", {}),
    html("div", {class: "rows"}, html("table", {}, html("thead", {}), html("tbody", {}))), more));
}

const pickerOf = (kind, text) => text ? picker(text, () => toggle(select[kind](text))) : "";
const pickerCell = (kind, text) => textCell(pickerOf(kind, text));
const unbrokenCell = content => html("td", {class: "l unbroken"}, content);
const flagsText = flags => [..."FSRPAUEC"].filter((_, bit) => flags >> bit & 1).join("");
const serviceOf = i => serviceText(held.proto[i], held.servicePort[i]);

// A label goes under its address, since two more columns would not fit.
function endCell(i, host, port) {
  const address = pickerOf("host", run.hosts[host[i]]), label = run.words[held.hostLabel[host[i]]];
  const parts = !hasPorts(held.proto[i]) ? [address] : held.ipv6[i] ? ["[", address, `]:${port[i]}`] : [address, `:${port[i]}`];
  return textCell(...parts, ...label ? [html("div", {}, pickerOf("label", label))] : []);
}

function startCell(i) {
  const spansDays = dayOf(run.rates[0].start) !== dayOf(run.rates.at(-1).end);
  const text = isoTime(held.first[i]).replace("T", " ").slice(spansDays ? 0 : 11, 23);
  return unbrokenCell(picker(text, () => toggle(select.record(i))));
}

// A column with `needs` is shown only if some record has a value there.
const recordColumns = {
  start: {cell: startCell, order: "first"},
  source: {cell: i => endCell(i, held.src, held.srcPort)},
  destination: {cell: i => endCell(i, held.dst, held.dstPort)},
  service: {cell: i => unbrokenCell(pickerOf("service", serviceOf(i)))},
  app: {cell: i => pickerCell("app", run.words[held.app[i]]), needs: "app"},
  "server name": {cell: i => pickerCell("name", run.names[held.name[i]]), needs: "name"},
  direction: {cell: i => pickerCell("direction", run.directions[held.direction[i]]), needs: "direction"},
  flags: {cell: i => unbrokenCell(flagsText(held.tcpFlags[i])), needs: "tcpFlags"},
  end: {cell: i => unbrokenCell(run.endReasons[held.endReason[i]])},
  duration: {order: "duration", isNumber: true,
             cell: i => html("td", {class: "r", title: `${grouped(held.duration[i])} \xb5s`}, durationText(held.duration[i]))},
  packets: {cell: i => countCell(held.packets[i]), order: "packets", isNumber: true},
  bytes: {cell: i => volumeCell(held.bytes[i]), order: "bytes", isNumber: true},
};

function foundRows(rows, wanted) {
  const [hosts, names, words] = [run.hosts, run.names, run.words].map(texts => texts.map(text => isFound([text], wanted)));
  const hostIsFound = host => hosts[host] || words[held.hostLabel[host]];
  return rowsWhere(rows, i => hostIsFound(held.src[i]) || hostIsFound(held.dst[i]) || names[held.name[i]] ||
    words[held.app[i]] || serviceOf(i).includes(wanted));
}

function drawRecordList(view) {
  const section = named("Records"), wanted = searchText();
  if (!section) return;
  const rows = wanted ? foundRows(view.rows, wanted) : view.rows, order = orders.get("Records");
  const {heading, sign} = recordColumns[order?.heading]?.order ? order : {heading: "bytes", sign: -1};
  const values = held[recordColumns[heading].order], shown = highest(rows, listed, values, 1, -sign);
  const isFilled = name => run.columns.find(column => column.name === name).width > 0;
  const headings = Object.keys(recordColumns).filter(each => isFilled(recordColumns[each].needs ?? "src"));
  const ofKind = isNumber => headings.filter(each => Boolean(recordColumns[each].isNumber) === isNumber);
  fillTable(section, {
    note: `${shown.length < rows.length ? `${grouped(shown.length)} of ` : ""}${counted(rows.length, "record")}, ` +
      `by ${heading}. A click on the start selects that record alone.`,
    heading: headingRow(ofKind(false), ofKind(true)),
    rows: shown.map(i => html("tr", {}, ...headings.map(each => recordColumns[each].cell(i))))});
  section.querySelector(".action").hidden = shown.length === rows.length || listed === mostListed;
}
