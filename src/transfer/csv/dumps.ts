import type { ColumnModel } from '../../model/model';
import { BadCell, shown } from '../problems';
import type { DumpSyntax } from './dump-tokenizer';
import { textOf, type CsvRecord } from './tokenizer';

/**
 * The delimited text of a database's own tools, which escapes with backslashes where CSV uses
 * quotes.
 */
export interface Dump extends DumpSyntax {
  readonly nullMark: string;
  /** Whether `NULL` may stand for null too, as `mysql --batch` writes it just like the word. */
  readonly mayWriteNull?: boolean;
  unescape(raw: string): string;
}

type Columns = readonly (ColumnModel | null | undefined)[];

export const NULL_MARK = '\\N';

const CONTROLS: Readonly<Record<string, string>> = {
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};
const MYSQL_CONTROLS: Readonly<Record<string, string>> = {
  0: '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
};

/**
 * cqlsh escapes a value, and its CSV writer then escapes those backslashes again. Before Python
 * 3.10 it did not.
 */
export const CQLSH_ESCAPES = /\\\\\\\\|\\\\(?:[nrt]|x[\da-f]{2})|\\"/g;

/** Whether every backslash in the text is part of one of these escapes. */
export function hasOnly(escapes: RegExp, text: string): boolean {
  return !text.replace(escapes, '').includes('\\');
}

const POSTGRES: Dump = {
  hasQuotes: false,
  lineEnd: 'either',
  nullMark: NULL_MARK,
  unescape: (raw) =>
    raw.replace(
      /((?:\\[0-7]{1,3}|\\x[\da-fA-F]{1,2})+)|\\(.)/gs,
      (_, codes: string | undefined, character: string) =>
        codes === undefined ? (CONTROLS[character] ?? character) : textOfCodes(codes),
    ),
};

/**
 * How a file of this dialect is written. `start`, its beginning, shows which options the tool was
 * run with.
 */
export function dumpOf(dialect: string | undefined, start: string): Dump | undefined {
  if (dialect === 'postgres') return POSTGRES;
  if (dialect === 'cqlsh') {
    const unescape = hasOnly(CQLSH_ESCAPES, start.replace(/\\+(x.?)?$/, ''))
      ? unescapeTwice
      : unescapeCql;
    return { hasQuotes: true, lineEnd: 'either', nullMark: '', unescape };
  }
  if (dialect !== 'mysql') return undefined;
  return {
    hasQuotes: false,
    lineEnd: 'either',
    nullMark: NULL_MARK,
    mayWriteNull: !start.replaceAll('\\\\', '').includes(NULL_MARK),
    unescape: (raw) =>
      raw.replace(/\\(.)/gs, (_, character: string) => MYSQL_CONTROLS[character] ?? character),
  };
}

/**
 * Finds which `ENCLOSED BY` and `LINES TERMINATED BY` MySQL was given. `sampleOf` splits the first
 * rows.
 */
export function mysqlSyntax(
  sampleOf: (syntax: DumpSyntax) => CsvRecord[],
  columns: Columns,
): DumpSyntax {
  const bestWith = (hasQuotes: boolean): DumpSyntax => {
    const fitting = (lineEnd: DumpSyntax['lineEnd']): number =>
      sampleOf({ hasQuotes, lineEnd }).filter(({ cells }) => cells.length === columns.length)
        .length;
    return { hasQuotes, lineEnd: fitting('crlf') >= Math.max(1, fitting('lf')) ? 'crlf' : 'lf' };
  };
  const enclosed = bestWith(true);
  return isEnclosed(sampleOf(enclosed), columns) ? enclosed : bestWith(false);
}

/** `ENCLOSED BY '"'` quotes every text, and escapes the quotes inside it. */
function isEnclosed(records: readonly CsvRecord[], columns: Columns): boolean {
  const cells = records.flatMap((record) =>
    record.cells.map((cell, index) => ({ cell, column: columns[index] })),
  );
  return (
    cells.some(({ cell }) => typeof cell !== 'string') &&
    cells.every(({ cell, column }) => {
      if (textOf(cell).replace(/\\./gs, '').includes('"')) return false;
      return typeof cell !== 'string' || cell === NULL_MARK || column?.type !== 'string';
    })
  );
}

/** Octal and hexadecimal escapes give bytes, of which several can make one character. */
function textOfCodes(codes: string): string {
  const bytes = codes
    .split('\\')
    .slice(1)
    .map((code) => (code.startsWith('x') ? parseInt(code.slice(1), 16) : parseInt(code, 8)));
  return Buffer.from(bytes).toString();
}

function unescapeCql(raw: string): string {
  return raw.replace(
    /\\(?:x([\da-f]{2})|(.))/gs,
    (_, code: string | undefined, character: string) =>
      code === undefined
        ? (CONTROLS[character] ?? character)
        : String.fromCharCode(parseInt(code, 16)),
  );
}

function unescapeTwice(raw: string): string {
  if (!hasOnly(CQLSH_ESCAPES, raw)) {
    throw new BadCell(`${shown(raw)} has a backslash that cqlsh would have escaped.`);
  }
  return unescapeCql(raw.replace(/\\(.)/gs, '$1'));
}
