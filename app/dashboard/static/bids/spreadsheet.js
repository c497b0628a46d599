// Cells on their way from and to a spreadsheet.

import { count } from "../format.js";

const MARKS = {
  point: {
    form: /^[-+]?(\d+|[1-9]\d{0,2}(,\d{3})+)?(\.\d+)?(e[-+]?\d+)?$/i,
    plain: (text) => text.replaceAll(",", ""),
  },
  comma: {
    form: /^[-+]?(\d+|[1-9]\d{0,2}(\.\d{3})+)?(,\d+)?(e[-+]?\d+)?$/i,
    plain: (text) => text.replaceAll(".", "").replace(",", "."),
  },
};
const PERIOD_TITLE = /^(period|time|hour|start|)$/i;
const TIME = /^(\d?\d):(\d\d)(?::00)?( again)?(?:\s*[-–].*)?$/;

/** NaN unless the text is a number with this decimal mark. */
function numberOf(text, mark) {
  const tidy = text.replace("−", "-").replace(/(?<=\d)[\s'’](?=\d{3}\b)/g, "");
  const value = /\d/.test(tidy) && MARKS[mark].form.test(tidy) ? Number(MARKS[mark].plain(tidy)) : NaN;
  return Number.isFinite(value) ? value : NaN;
}

const fits = (text, mark) => !Number.isNaN(numberOf(text, mark));
const isNumber = (text) => fits(text, "point") || fits(text, "comma");

/** An apostrophe keeps a spreadsheet from reading a name as a formula. */
const asText = (name) => (/^\s*[=+\-@]/.test(name) ? `'${name}` : name);

/** Numbers stay numbers, and anything else is text. */
export function asCsv(rows) {
  const cell = (value) => (typeof value === "number" ? value : `"${asText(value).replaceAll('"', '""')}"`);
  return `\ufeff${rows.map((row) => row.map(cell).join(",")).join("\r\n")}\r\n`;
}

/**
 * Reads pasted text into a grid of `periods` (their labels) by `states` (each with an id and a name), from the cell at
 * `top` and `left`. A header of states and a column of periods say where the values go instead. Gives the cells, each
 * with its row, column and value, and notes on what was assumed.
 */
export function readPaste(text, periods, states, top, left) {
  const split = (line, index) => ({ line: index + 1, cells: line.split("\t").map((cell) => cell.trim()) });
  const lines = text
    .replace(/[\r\n]+$/, "")
    .split(/\r\n|\r|\n/)
    .map(split);
  const [corner] = lines[0].cells;
  const isHeader = /^period$/i.test(corner) || lines[0].cells.every((cell) => !isNumber(cell) && !TIME.test(cell));
  const header = isHeader && lines.length > 1 ? lines.shift().cells : null;
  const width = (header ?? lines[0].cells).length;
  const namesPeriods = header
    ? PERIOD_TITLE.test(corner) && stateIndex(corner, states) < 0
    : TIME.test(corner) || (width === states.length + 1 && corner === periods[0]);
  const skipped = namesPeriods ? 1 : 0;
  const columns = header
    ? namedColumns(header.slice(skipped), states)
    : Array.from({ length: width - skipped }, (_, index) => (namesPeriods ? 0 : left) + index);
  if (!columns.length) throw new Error("The paste has periods but no values.");
  if (columns.at(-1) >= states.length)
    throw new Error(`The paste has ${columns.length} columns, but there is room for ${states.length - columns[0]}.`);
  if (!namesPeriods && top + lines.length > periods.length)
    throw new Error(`The paste has ${lines.length} lines, but there is room for ${periods.length - top}.`);

  const taken = new Set();
  const found = lines.flatMap(({ line, cells }, index) => {
    if (cells.length !== width)
      throw new Error(`Line ${line} of the paste has ${count(cells.length, "cell")}, not ${width}.`);
    const row = namesPeriods ? periods.indexOf(periodLabel(cells[0])) : top + index;
    if (row < 0) throw new Error(`Line ${line} of the paste: no period here starts at “${cells[0]}”.`);
    if (taken.has(row)) throw new Error(`Line ${line} of the paste: the period ${cells[0]} comes twice.`);
    taken.add(row);
    const place = (at) => `Line ${line}, column ${skipped + at + 1} of the paste`;
    return columns.map((column, at) => ({ row, column, text: cells[skipped + at], place: place(at) }));
  });
  return withValues(found);
}

function periodLabel(text) {
  const [, hour, minute, again = ""] = TIME.exec(text) ?? [];
  return hour ? `${hour.padStart(2, "0")}:${minute}${again}` : text;
}

const stateIndex = (title, states) =>
  states.findIndex(({ id, name }) => [id, name, asText(name)].some((each) => each.trim() === title));

function namedColumns(titles, states) {
  return titles.map((title, at) => {
    const column = stateIndex(title, states);
    if (column < 0) throw new Error(`Line 1 of the paste: “${title}” is neither a number nor a state of this auction.`);
    if (titles.findIndex((other) => stateIndex(other, states) === column) < at)
      throw new Error(`Line 1 of the paste: the state “${title}” comes twice.`);
    return column;
  });
}

/** One decimal mark holds for the whole paste. */
function withValues(cells) {
  const wrong = cells.find(({ text }) => !isNumber(text));
  if (wrong)
    throw new Error(
      `${wrong.place}: ${wrong.text ? `“${wrong.text}” is not a number` : "it is empty; write 0 for nothing"}.`,
    );
  const [noPoint, noComma] = ["point", "comma"].map((mark) => cells.find(({ text }) => !fits(text, mark)));
  if (noPoint && noComma)
    throw new Error(`${noPoint.place}: “${noPoint.text}” has a decimal comma, but “${noComma.text}” has a point.`);
  const unclear = noPoint || noComma ? [] : cells.filter(({ text }) => /[.,]/.test(text));
  const comma = unclear.find(({ text }) => text.includes(","));
  if (comma)
    throw new Error(
      `${comma.place}: the comma in “${comma.text}” may mark thousands or decimals. Show the cells with two decimals.`,
    );
  return {
    cells: cells.map(({ row, column, text }) => ({ row, column, value: numberOf(text, noPoint ? "comma" : "point") })),
    notes: unclear.length ? [`The point in “${unclear[0].text}” was read as a decimal mark.`] : [],
  };
}
