// Values that programs tend to get wrong. No URL is here: `addresses.ts` makes them all.

/** Names that every object has, or that JavaScript calls to make text of one. */
export const ODD_NAMES = [
  "__proto__",
  "constructor",
  "toString",
  "valueOf",
  "length",
  "",
  "0",
  "a.b",
  "\0",
  "\ud800",
];

export const ODD_TEXTS = [
  ...ODD_NAMES,
  ...[
    " ",
    "\t",
    "\n",
    "a\r\nb: c",
    "a\0b",
    "\x7f",
    "\x85",
    "\udc00a",
    "\ufeff",
    "\u202eabc",
    "\u2028",
    "\uffff",
  ],
  ...["é", "e\u0301", "İ", "ß", "ﬃ", "日本語", "😀", "👨‍👩‍👧", "٣", "．", "ǅ", "\ufdfa"],
  ...["%", "%%", "%0", "%00", "%zz", "%ff", "%c0%af", "%ed%a0%80", "%2F", "%2e%2e", "%0d%0a", "%25"],
  ...[".", "..", "/", "//", "a//b", "/a/", "\\", "?", "#", "&", "=", "+", ";", ",", ":", "@", "~", "-"],
  ...[
    "'",
    '"',
    "`",
    "<b>",
    "_",
    "*",
    "**",
    "[",
    "]",
    "(",
    "(a+)+$",
    "a{999}",
    "$1",
    "$&",
    "$99",
    ":a",
    ":a/:a",
  ],
  ...["{", "{}", "[]", "{{", "{{cf_city}}", "{{constructor}}", "=1+1", "null", "undefined", "true", "NaN"],
  ...["-1", "-0", "1.5", "1e400", "0x10", "007", "9007199254740993", "9".repeat(400)],
  ...[
    "a".repeat(255),
    "a".repeat(3000),
    "😀".repeat(125),
    "a/".repeat(120),
    "%".repeat(190),
    "*a".repeat(90),
  ],
];

export const ODD_NUMBERS = [
  0,
  -1,
  1,
  0.5,
  -0.5,
  1e-320,
  255,
  65_536,
  2 ** 31,
  -(2 ** 31),
  2 ** 32,
  253_402_300_800,
  8.64e15 + 1,
  2 ** 53,
  2 ** 63,
  1e21,
  1e308,
  -1e308,
];

export const ODD_INSTANTS = [
  ...["0000-01-01T00:00:00Z", "0000-01-01T00:00:00+23:59", "0001-01-01T00:00:00Z", "1969-12-31T23:59:59Z"],
  ...[
    "1970-01-01T00:00:00Z",
    "9999-12-31T23:59:59.999Z",
    "9999-12-31T23:59:59-23:59",
    "9999-12-31T00:00:00Z",
  ],
  ...["2031-02-29T00:00:00Z", "2031-13-01T00:00:00Z", "2031-00-00T00:00:00Z", "2031-01-32T00:00:00Z"],
  ...["2031-01-01T24:00:00Z", "2031-06-30T23:59:60Z", "2031-01-01T00:00:00+99:99", "2031-01-01 00:00 0300"],
  ...[
    "2031-01-01T00:00:00.123456789012Z",
    "2031-01-01T00:00:00",
    "+275760-09-13T00:00:00Z",
    "1883-11-18T12:00:00Z",
  ],
  ...[
    "0000-01-01",
    "0099-01-01",
    "1900-01-01",
    "2011-12-30",
    "2031-02-30",
    "2031-99-99",
    "9999-12-31",
    "31/12/99",
  ],
];

export const ODD_DURATIONS = [
  ...[
    "0s",
    "0.000001s",
    "1s",
    "59.9999s",
    "-1h",
    "1",
    "h",
    "1M",
    "1y",
    "1e3s",
    "1h1h",
    "1.5d",
    " 5m ",
    "30d",
  ],
  ...["3650d", "36500d", "418000w", "999999999999w", "999999999999w999999999999w999999999999w"],
];

export const ODD_ZONES = [
  "Pacific/Apia",
  "Asia/Kathmandu",
  "Africa/Monrovia",
  "Etc/GMT-14",
  "+23:59",
  "-00:00",
  "utc",
  "Z",
  "Factory",
];

/** Only ever claimed or listed, never part of a URL. */
export const ODD_ADDRESSES = [
  ...[
    "::",
    "::/0",
    "0.0.0.0/0",
    "::ffff:203.0.113.7",
    "::ffff:203.0.113.0/100",
    "2001:db8::1%eth0",
    "[2001:db8::1]:80",
  ],
  ...[
    "203.0.113.7:80",
    "203.0.113.7/33",
    "203.0.113.7/",
    "203.0.113",
    "999.0.0.1",
    "2001:db8::/129",
    "unknown",
    ":::",
  ],
];

export const ODD_DOMAINS = [
  ...[
    "GO.TEST",
    "go.test.",
    "x.go.test",
    "q-00000000000.go.test",
    "*.a.test",
    "xn--.test",
    "xn--a.test",
    "bücher.test",
  ],
  ...[
    "a..test",
    "-a.test",
    "_a.test",
    "a.test:80",
    "a b.test",
    "a。test",
    "test",
    "__proto__.test",
    "\u00ad.test",
  ],
  ...[`${"a".repeat(64)}.test`, `${"a.".repeat(124)}test`, `${"ü".repeat(60)}.test`],
];

const nested = (depth) => (depth === 0 ? 1 : { a: nested(depth - 1) });

/** Anything that JSON can hold, but text. */
export function oddShape(dice) {
  return dice.pick([
    () => dice.pick([null, true, false, [], {}, [null], [[]], [{}]]),
    () => dice.pick(ODD_NUMBERS),
    () => ({ [dice.pick(ODD_NAMES)]: dice.pick([null, 1, {}, [], true]) }),
    () => dice.pick([{ toString: 1 }, [{ toString: null }], nested(28), nested(40), Array(300).fill(0)]),
  ])();
}

export function oddText(dice) {
  if (dice.chance(0.005)) return "long ".repeat(20_000);
  return dice.chance(0.7) ? dice.pick(ODD_TEXTS) : dice.pick(ODD_TEXTS) + dice.word() + dice.pick(ODD_TEXTS);
}
