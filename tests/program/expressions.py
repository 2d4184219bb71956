"""Random expressions for --where, each with a naive test of records that means the same."""
import datetime
import decimal
import fnmatch
import ipaddress
import json
import operator

COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
OR, AND, NOT = range(3)  # how tightly each binds


def read_records(json_lines):
    return [json.loads(line, parse_float=decimal.Decimal) for line in json_lines.splitlines()]


def values_of(record, name):
    """Each value that a test of this name looks at: none if it is unknown."""
    return [item for value in cells_of(record, name) if value is not None
            for item in (value if isinstance(value, list) else [value])]


def cells_of(record, name):
    if name == "duration":
        return [record["last_time"] - record["first_time"]]
    return [record[name]] if name in record else [record["src_" + name], record["dst_" + name]]


def quoted(rng, text):
    def spelled(character):
        if rng.random() < 0.1:
            return "".join(f"\\x{byte:02x}" for byte in character.encode())
        return "\\" + character if character in '"\\' else character

    return '"' + "".join(map(spelled, text)) + '"'


def spelled_number(rng, name, number):
    number = decimal.Decimal(number)
    if name.endswith("_time") and rng.random() < 0.5:
        zone = datetime.timezone(datetime.timedelta(minutes=rng.choice([0, 330, -480])))
        text = datetime.datetime.fromtimestamp(int(number), zone).isoformat()
        return text[:19] + f"{number % 1:f}"[1:] + text[19:].replace("+00:00", "Z")
    units = [("", 0), ("", 0), ("k", 3), ("M", 6), ("G", 9)]
    if name.endswith(("_rtt", "_gap", "_gaps", "duration")):
        units += [("ms", -3), ("us", -6)]
    unit, exponent = rng.choice(units)
    return f"{number.scaleb(-exponent):f}{unit}"


def random_pattern(rng, text):
    def piece(character):
        plain = f"[{character}]" if character in "*?[" else character
        return rng.choices([plain, "?", "*", "", "[a-m]", "[!a-m]"], [30, 3, 3, 1, 1, 1])[0]

    return "".join(map(piece, text[:rng.choice([3, None])])) + rng.choice(["", "*"])


def random_test(rng, records):
    keys = list(records[0])
    name = rng.choice(keys + [key[4:] for key in keys if key.startswith("dst_")]
                      + ["duration"] * ("first_time" in keys and "last_time" in keys))
    seen = [value for record in records for value in values_of(record, name)]

    def some(passes):
        return lambda record: any(map(passes, values_of(record, name)))

    if not seen or rng.random() < 0.05:
        return f"{name} == null", lambda record: None in cells_of(record, name)
    chosen = [rng.choice(seen) for _ in range(rng.choice([1, 1, 2, 5]))]
    if name.split("_")[-1] == "ip":
        networks = [ipaddress.ip_network((address, rng.randint(0, address.max_prefixlen)), False)
                    if rng.random() < 0.6 else ipaddress.ip_network(address)
                    for address in map(ipaddress.ip_address, chosen)]
        items = [str(each if each.num_addresses > 1 else each[0]) for each in networks]
        test = some(lambda value: any(ipaddress.ip_address(value) in each for each in networks))
    elif isinstance(chosen[0], str):
        if rng.random() < 0.5:
            pattern = random_pattern(rng, chosen[0])
            return (f"{name} ~ {quoted(rng, pattern)}",
                    some(lambda value: fnmatch.fnmatchcase(value, pattern)))
        items, test = [quoted(rng, text) for text in chosen], some(chosen.__contains__)
    elif rng.random() < 0.6:
        sign = rng.choice(list(COMPARISONS))
        step = rng.choice(["0", "0", "1", "-1", "0.5", "1e-9", "-1e-9", "1e-10", "-1e-10"])
        bound = max(0, chosen[0] + decimal.Decimal(step))
        return (f"{name} {sign} {spelled_number(rng, name, bound)}",
                some(lambda value: COMPARISONS[sign](value, bound)))
    else:
        items = [spelled_number(rng, name, number) for number in chosen]
        test = some(chosen.__contains__)
    listed = rng.choice(["({})", "[{}]"]).format(", ".join(items))
    is_single = len(items) == 1 and rng.random() < 0.8
    if rng.random() < 0.7:
        return f"{name} == {items[0]}" if is_single else f"{name} in {listed}", test
    return (f"{name} != {items[0]}" if is_single else f"{name} not in {listed}",
            lambda record: not test(record))


def random_expression(rng, records, depth=2, within=OR):
    """(text, test), over the keys and values of `records`, with brackets only where needed."""
    kind = rng.choice([OR, AND, NOT, None]) if depth else None
    if kind is None:
        return random_test(rng, records)
    texts, tests = zip(*(random_expression(rng, records, depth - 1, kind)
                         for _ in range(1 if kind == NOT else rng.randint(2, 3))))
    if kind == NOT:
        return f"not {texts[0]}", lambda record: not tests[0](record)
    text, join = (" or ".join(texts), any) if kind == OR else (" and ".join(texts), all)
    return f"({text})" if kind < within else text, lambda record: join(t(record) for t in tests)
