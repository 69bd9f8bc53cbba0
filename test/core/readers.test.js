import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { ByteReader, LineReader, readJsonDocument } from "bifocal";
import t from "tap";
import { folderWith } from "../support/command.js";

const fileWith = (t, content) => join(folderWith(t, { file: content }), "file");

function linesOf(reader) {
  const lines = [];
  while (reader.next()) lines.push(reader.text);
  reader.close();
  return lines;
}

// Many chunks long, with lines of every length up to 96, so that each kind of line end falls across a boundary.
const LINES = Array.from({ length: 12_000 }, (_, index) => (index % 50 ? `${index} é`.padEnd(index % 97, "x") : ""));
LINES[0] = "first";
LINES.push("y".repeat(200_000), "last");
const utf16 = (text) => Buffer.from(text, "utf16le");
const half = (lines) => gzipSync(`${lines.join("\n")}\n`);
const FORMS = {
  plain: `${LINES.join("\n")}\n`,
  "no last line end": LINES.join("\n"),
  "BOM and CRLF": `\ufeff${LINES.join("\r\n")}\r\n`,
  CR: LINES.join("\r"),
  "Latin-1": Buffer.from(LINES.join("\n"), "latin1"),
  "UTF-16LE": utf16(`\ufeff${LINES.join("\r\n")}`),
  "UTF-16BE without a BOM": utf16(LINES.join("\n")).swap16(),
  gzip: gzipSync(LINES.join("\n")),
  "gzip of UTF-16": gzipSync(utf16(`\ufeff${LINES.join("\n")}`)),
  "gzip in two members, padded": Buffer.concat([half(LINES.slice(0, 99)), half(LINES.slice(99)), Buffer.alloc(512)]),
};

for (const [name, content] of Object.entries(FORMS)) {
  t.test(`lines saved as ${name}`, async (t) => {
    const path = fileWith(t, content);
    t.ok(linesOf(new LineReader(path)).join("\n") === LINES.join("\n"), "are all read");
    const [first, second] = [new LineReader(path), new LineReader(path)];
    while (first.line < 9000) first.next();
    t.ok(second.skipTo(first.position));
    t.equal(second.line, 9000);
    t.ok(linesOf(second).join("\n") === LINES.slice(9000).join("\n"), "can be taken up in the middle");
    t.notOk(first.skipTo({ offset: 1e9, line: 0 }), "but not past the end");
    first.close();
  });
}

t.test("fields", async (t) => {
  const lines = new LineReader(fileWith(t, " 12\t0xfF,8 word ffffffffffffffff\n12x\n-1\n\n0"));
  lines.next();
  t.same([lines.number("a"), lines.number("b", 16), lines.number("c"), lines.word("d")], [12, 255, 8, "word"]);
  lines.number("e", 16);
  t.equal(lines.exact(16), 2n ** 64n - 1n);
  t.equal(lines.peek(), -1);
  for (const message of [/file:2: expected a count, not "12x"/, /file:3: .* not "-1"/, /file:4: .* the line ends/]) {
    lines.next();
    t.throws(() => lines.number("a count"), { name: "InputError", message });
  }
  lines.next();
  t.equal(lines.number("a", 16), 0);
  lines.close();
});

t.test("bad files are refused by name", async (t) => {
  const packed = gzipSync(LINES.join("\n"));
  const flipped = Buffer.from(packed);
  flipped[packed.length - 6] ^= 1;
  for (const [content, message] of [
    [packed.subarray(0, 5000), /file, offset 5000: a damaged gzip file: it is cut short/],
    [flipped, /file, offset \d+: a damaged gzip file: incorrect data check/],
    [`a\n${"b".repeat(2 ** 21)}`, /file:2: the line is longer than the limit/],
  ])
    t.throws(() => linesOf(new LineReader(fileWith(t, content))), { name: "InputError", message });
  t.throws(() => ByteReader.open(folderWith(t)), { name: "InputError", message: /it is a folder/ });
});

t.test("a JSON document knows its lines", async (t) => {
  const { value, placeOf } = readJsonDocument(fileWith(t, '// A note.\n{\n"a": {\n"b": 1,\n}\n}'));
  t.equal(JSON.stringify(value), '{"a":{"b":1}}');
  t.match(placeOf(["a", "b"]), /file:4$/);
  t.match(placeOf(["a", "absent"]), /file:3$/);
  for (const [content, message] of [
    ['{\n"a": 1,\n"b": x\n}', /file:3: not valid JSON/],
    ['{\n"a": 1\n', /file:3: not valid JSON: close brace expected/],
    ["", /file:1: not valid JSON/],
    ['{"a": 1,\n"a": 2}', /file:2: "a" is given twice/],
    ["[".repeat(1e5), /file:1: nested over the limit/],
  ])
    t.throws(() => readJsonDocument(fileWith(t, content)), { name: "InputError", message });
});
