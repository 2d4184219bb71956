// Unpacks what report/explorer/explorer_data.cpp wrote.
let run;  // the facts of the run, and the lists of texts that the columns refer to
let held = {};  // the columns: a record is an index into them

function readColumn(bytes, at, {rows, width}) {
  const column = width > 4 ? new Float64Array(rows) : new Uint32Array(rows);
  for (let plane = 0, scale = 1; plane < width; ++plane, scale *= 256, at += rows) {
    for (let i = 0; i < rows; ++i) column[i] += bytes[at + i] * scale;
  }
  return column;
}

function derived(Type, valueOf) {
  const column = new Type(held.count);
  for (let i = 0; i < column.length; ++i) column[i] = valueOf(i);
  return column;
}

async function unpacked(base64) {
  const text = atob(base64), packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; ++i) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function loadRecords() {
  const bytes = await unpacked(document.getElementById("records").textContent);
  let at = bytes.indexOf(10) + 1;
  run = JSON.parse(new TextDecoder().decode(bytes.subarray(0, at)));
  run.hosts = run.hosts.split(" ");
  for (const column of run.columns) {
    held[column.name] = readColumn(bytes, at, column);
    at += column.rows * column.width;
  }
  let time = run.origin;
  held.count = held.gap.length;
  held.areAll = held.count === run.allRecords;
  held.rows = derived(Uint32Array, i => i);
  held.first = derived(Float64Array, i => time += held.gap[i]);
  held.last = derived(Float64Array, i => held.first[i] + held.duration[i]);
  held.bytes = derived(Float64Array, i => held.srcBytes[i] + held.dstBytes[i]);
  held.packets = derived(Float64Array, i => held.srcPackets[i] + held.dstPackets[i]);
  const [inward, outward] = ["in", "out"].map(way => run.directions.indexOf(way));
  const going = (way, back) => derived(Float64Array, i =>
    held.direction[i] === way ? held.srcBytes[i] : held.direction[i] === back ? held.dstBytes[i] : 0);
  held.inBytes = going(inward, outward);
  held.outBytes = going(outward, inward);
  held = {...held};  // V8 keeps an object that grew this much as a hash table, but not its copy
}

function sumOf(column, rows) {
  let sum = 0;
  for (let n = 0; n < rows.length; ++n) sum += column[rows[n]];
  return sum;
}

function rowsWhere(rows, test) {
  const kept = new Uint32Array(rows.length);
  let count = 0;
  for (let n = 0; n < rows.length; ++n) {
    if (test(rows[n])) kept[count++] = rows[n];
  }
  return kept.subarray(0, count);
}

// The first and the last time in these records, which are in the order of their first times.
function spanOf(rows) {
  let end = 0;
  for (let n = 0; n < rows.length; ++n) end = Math.max(end, held.last[rows[n]]);
  return {start: rows.length ? held.first[rows[0]] : 0, end};
}

// So many items with the highest scores, highest first, and the lower number first among equals.
// An item's score is `sign * values[stride * item]`.
function highest(items, count, values, stride, sign = 1) {
  const scoreOf = item => sign * values[stride * item];
  const order = (a, b) => scoreOf(b) - scoreOf(a) || a - b;
  let best = [], least = -Infinity, last = 0;
  for (let n = 0; n < items.length; ++n) {
    const score = scoreOf(items[n]);
    if (score < least || (score === least && items[n] > last) || best.push(items[n]) < 4 * count) continue;
    best = best.sort(order).slice(0, count);
    last = best.at(-1);
    least = scoreOf(last);
  }
  return best.sort(order).slice(0, count);
}

const hasPorts = proto => run.protocolsWithPorts.includes(proto);
const isIcmp = proto => run.icmpProtocols.includes(proto);

function serviceText(proto, port) {
  const name = run.protocols[proto];
  return isIcmp(proto) ? `${name} type ${port}` : hasPorts(proto) ? `${name}/${port}` : name;
}
