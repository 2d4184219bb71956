// What is selected, how much of the traffic that is, and the commands that give the same.
const chips = html("div", {id: "chips"}), commands = html("div", {id: "commands"});
const coverage = html("p", {id: "coverage", class: "notice", hidden: ""});

function prepareSelectionBar() {
  document.querySelector("dl").before(html("div", {id: "selection"}, chips, commands), coverage);
}

const shellWord = text => `'${text.replaceAll("'", "'\\''")}'`;

function commandLine(id, name, text) {
  const code = html("code", {id}, text);
  const copy = html("button", {class: "action", "aria-label": `Copy the command for the ${name.toLowerCase()}`}, "Copy");
  copy.onclick = async () => {
    try {
      await navigator.clipboard.writeText(text);
    } catch {  // as on a page that comes over plain HTTP
      getSelection().selectAllChildren(code);
      if (!document.execCommand("copy")) return;
    }
    copy.textContent = "Copied";
  };
  return [html("span", {}, name), code, copy];
}

function commandLines(selections) {
  const tests = [...run.where ? [`(${run.where})`] : [], ...selections.map(each => each.where)];
  const common = `${run.arguments} --where ${shellWord(tests.join(" and "))}`;
  const records = commandLine("replay", "Records", `flowtab replay ${common} --flows -`);
  if (!run.anonymised) {
    return [...records, ...commandLine("extract", "Packets", `flowtab extract ${common} --write selection.pcapng`)];
  }
  return [...records, html("p", {}, "Put the run's own values in place of the words in capitals. " +
                                    "Packets cannot be anonymised, so there is no command for them.")];
}

// Rounded down, so that it never claims too much.
const atLeast = (part, whole) => (Math.floor(1000 * part / whole) / 10).toFixed(1) + "%";

function coverageText({selections, bytes}) {
  const heldBytes = sumOf(held.bytes, held.rows);
  const whole = `This page holds the ${grouped(held.count)} largest of ${counted(run.allRecords, "record")}, ` +
    `with ${atLeast(heldBytes, run.allBytes)} of the bytes. `;
  if (!selections.length) return whole + "The totals, charts and rankings cover all records until you select something.";
  // The view cannot lack more than any one of its selections does.
  const lacking = Math.min(run.allBytes - heldBytes, ...selections.map(each =>
    bytesInOverview(each) - sumOf(held.bytes, rowsWhere(held.rows, each.test))));
  if (lacking <= 0) return whole + "This view covers all the bytes that match.";
  return whole + `This view covers at least ${atLeast(bytes, bytes + lacking)} of the bytes that match. ` +
    "The commands give them all.";
}

function chip(selection) {
  const button = html("button", {class: "chip", title: "Remove"}, html("span", {}, selection.kind), " ", selection.text);
  button.onclick = () => toggle(selection);
  return button;
}

function drawSelectionBar(view) {
  const {rows, selections, bytes} = view, clear = html("button", {class: "action", id: "clear"}, "Clear");
  clear.onclick = () => show([]);
  const status = selections.length
    ? `${counted(rows.length, "record")} with ${withUnit(bytes, "B")}, ${percent(bytes, run.allBytes)} of all bytes`
    : "Click a row, or drag over a time chart, to narrow the page and get the commands for those packets.";
  chips.replaceChildren(...selections.map(chip), ...selections.length ? [clear] : [], html("p", {role: "status"}, status));
  commands.replaceChildren(...selections.length ? commandLines(selections) : []);
  coverage.hidden = held.areAll;
  if (!held.areAll) coverage.textContent = coverageText(view);
}
