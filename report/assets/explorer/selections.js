// What can be selected. Each selection has a test of the held records, and the --where expression
// that says the same. Any number of expressions can be joined with `and`.

// No character that means anything to a shell is left, whatever quotes the text ends up in.
const literal = text => '"' + text.replace(/[^\w .,:/@+=\u0080-\uffff-]/g,
  character => "\\x" + character.charCodeAt(0).toString(16).padStart(2, "0")) + '"';

const protoTest = proto => `proto == ${run.protocols[proto].includes(" ") ? proto : run.protocols[proto]}`;
const timeLiteral = time => shortIsoTime(time) + "Z";

function byHostFact(kind, field, column, value) {
  return text => {
    const wanted = value(text), facts = held[column];
    return {kind, text, where: `${field} == ${field === "asn" ? text : literal(text)}`,
            test: i => facts[held.src[i]] === wanted || facts[held.dst[i]] === wanted};
  };
}

function byWord(kind, list) {
  return text => {
    const wanted = run[list].indexOf(text), column = held[kind];
    return {kind, text, where: `${kind} == ${literal(text)}`, test: i => column[i] === wanted};
  };
}

// In a one-way record either port may be the server's. Where a record has this port and yet counts
// for its other one, the expression leaves that other port out.
function eitherPortTest(proto, port) {
  const rivals = new Set();
  let least = port;
  for (let i = 0; i < held.count; ++i) {
    if (held.proto[i] !== proto || (held.srcPort[i] !== port && held.dstPort[i] !== port)) continue;
    const other = held.srcPort[i] + held.dstPort[i] - port;
    if (held.servicePort[i] === port) least = Math.min(least, other);
    else rivals.add(other);
  }
  const listed = [...rivals].filter(other => other >= least).sort((a, b) => a - b);
  return `port == ${port}` + (listed.length < rivals.size ? ` and not port < ${least}` : "") +
    (listed.length ? ` and not port in (${listed.join(", ")})` : "");
}

function portTest(proto, port) {
  if (isIcmp(proto)) return ` and dst_port >= ${256 * port} and dst_port <= ${256 * port + 255}`;
  if (!hasPorts(proto)) return "";
  return " and " + (run.biflow ? `dst_port == ${port}` : eitherPortTest(proto, port));
}

const select = {
  prefix({text, from, to}) {
    const isHost = !text.includes("/");
    return {kind: isHost ? "host" : "network", text, where: `ip ${isHost ? "==" : "in"} ${text}`,
            test: i => (held.src[i] >= from && held.src[i] < to) || (held.dst[i] >= from && held.dst[i] < to)};
  },
  host(text) {
    const from = run.hosts.indexOf(text);
    return select.prefix({text, from, to: from + 1});
  },
  conversation(host, peer) {
    const one = run.hosts.indexOf(host), other = run.hosts.indexOf(peer);
    return {kind: "conversation", text: `${host} and ${peer}`,
            where: host === peer ? `src_ip == ${host} and dst_ip == ${host}` : `ip == ${host} and ip == ${peer}`,
            test: i => held.src[i] === one ? held.dst[i] === other : held.src[i] === other && held.dst[i] === one};
  },
  name(text) {
    const wanted = run.names.indexOf(text), test = i => held.name[i] === wanted;
    const own = `server_name == ${literal(text)}`;
    const mayBeResolved = !held.areAll || held.rows.some(i => test(i) && held.nameIsResolved[i]);
    return {kind: "name", text, test,
            where: mayBeResolved ? `(${own} or server_name == null and resolved_name == ${literal(text)})` : own};
  },
  protocol(text) {
    const proto = run.protocols.indexOf(text);
    return {kind: "protocol", text, where: protoTest(proto), test: i => held.proto[i] === proto};
  },
  service(text) {
    const [name, digits = 0] = text.split(/\/| type /), proto = run.protocols.indexOf(name), port = Number(digits);
    return {kind: "service", text, where: protoTest(proto) + portTest(proto, port),
            test: i => held.proto[i] === proto && held.servicePort[i] === port};
  },
  label: byHostFact("label", "label", "hostLabel", text => run.words.indexOf(text)),
  country: byHostFact("country", "country", "hostCountry", text => run.words.indexOf(text)),
  AS: byHostFact("AS", "asn", "hostAsn", Number),
  app: byWord("app", "words"),
  direction: byWord("direction", "directions"),

  // The records that were open at some moment from `start` to just before `end`.
  time(start, end) {
    return {kind: "time", text: spanText(start, end), start, end,
            where: `last_time >= ${timeLiteral(start)} and first_time < ${timeLiteral(end)}`,
            test: i => held.last[i] >= start && held.first[i] < end};
  },
  record(row) {
    const columns = [held.first, held.src, held.dst, held.srcPort, held.dstPort, held.proto];
    const [start, src, dst, srcPort, dstPort, proto] = columns.map(column => column[row]);
    return {kind: "record", text: `of ${isoTime(start).slice(11)} from ${run.hosts[src]}`,
            where: [`src_ip == ${run.hosts[src]}`, `dst_ip == ${run.hosts[dst]}`, protoTest(proto),
                    `src_port == ${srcPort}`, `dst_port == ${dstPort}`, `first_time >= ${timeLiteral(start)}`,
                    `first_time < ${timeLiteral(start + 1)}`].join(" and "),
            test: i => held.first[i] === start && columns.every(column => column[i] === column[row])};
  },

  // Several selections. An alert's times come from samples, so they are widened to whole seconds.
  alert({ends, proto, start, end}) {
    return [...ends.map(select.prefix), select.protocol(run.protocols[proto]),
            select.time(start - start % second, end - end % second + second)];
  },
};
