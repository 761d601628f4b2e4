import type { ColumnModel } from '../../model/model';
import type { ImportOptions } from '../options';
import { AmbiguousCell, shown } from '../problems';
import type { Decoder } from '../values/decoders';
import { CQLSH_ESCAPES, hasOnly, NULL_MARK } from './dumps';
import { textOf, type Cell, type CsvRecord } from './tokenizer';

export const DIALECT_HINT =
  'If a database wrote the file with backslash escapes, add --dialect postgres, --dialect mysql or --dialect cqlsh.';

/** A tool that may have written the file. */
interface Suspect {
  readonly dialect: string;
  /** Those that it writes. */
  readonly escapes: RegExp;
  /** Whether it may have put quotes around a cell. */
  readonly quotes: boolean;
}

/**
 * Stops an import that names no dialect at a cell that a database's tool would mean differently than CSV does. A file
 * is ordinary CSV as soon as its first rows have a backslash that none of those tools would write.
 */
export class DumpSigns {
  private readonly suspects: Suspect[];
  /** Tabs and `\N` together come from nothing else. */
  private readonly isSurelyDump: boolean;

  constructor(
    sample: readonly CsvRecord[],
    delimiter: string,
    hasCrlf: boolean,
    private readonly options: ImportOptions,
  ) {
    const cells = sample.flatMap(({ cells: own, fault }) => (fault === undefined ? own : []));
    const hasNullMarks = cells.includes(NULL_MARK);
    const escaped = cells.filter((cell) => cell !== NULL_MARK).map(textOf);
    const doublesQuotes = cells.some((cell) => typeof cell !== 'string' && /(?<!\\)"/.test(cell.text));
    const hasTabs = delimiter === '\t';
    const mayBeOutfile = hasNullMarks || options.columns !== undefined;
    const escapesQuotes = cells.some((cell) => typeof cell === 'string' && cell.includes('\\"'));
    const suspects = [
      (hasTabs || hasNullMarks) && { dialect: 'postgres', escapes: /\\[\\bfnrtv]/g, quotes: false },
      hasTabs && !mayBeOutfile && { dialect: 'mysql', escapes: /\\[\\0nt]/g, quotes: false },
      mayBeOutfile && {
        dialect: 'mysql',
        escapes: hasTabs ? /\\(?:[\\0nt\n\r]|$)/g : /\\(?:[\\0\n\r]|$)/g,
        quotes: true,
      },
      !hasTabs &&
        !hasNullMarks && { dialect: 'cqlsh', escapes: escapesQuotes ? /\\[\\"nrt]/g : CQLSH_ESCAPES, quotes: hasCrlf },
    ];
    this.suspects = suspects
      .filter((suspect) => suspect !== false)
      .filter(({ escapes }) => !doublesQuotes && escaped.every((text) => hasOnly(escapes, text)));
    this.isSurelyDump = hasTabs && hasNullMarks && this.suspects.length > 0;
  }

  guard(column: ColumnModel, decode: Decoder): Decoder {
    if (!column.array && !['string', 'enum', 'bytes', 'json'].includes(column.type)) return decode;
    return (input) => {
      const suspects = this.suspectsOf(column, input as Cell);
      if (!suspects?.length) return decode(input);
      const choices = suspects.map(({ dialect }) => `--dialect ${dialect}`).join(' or ');
      throw new AmbiguousCell(
        `${shown(textOf(input as Cell))} means something else if a database's own tool wrote the file. ` +
          `Add ${choices} if so, or --dialect csv to take it as it is.`,
      );
    };
  }

  private suspectsOf(column: ColumnModel, cell: Cell): Suspect[] | undefined {
    // A nullable column asks about its marker by itself.
    if (cell === NULL_MARK) return column.nullable || this.options.null ? undefined : this.suspects;
    const text = textOf(cell);
    const isQuoted = typeof cell !== 'string';
    if (!text.includes('\\')) {
      // These tools quote nothing unless asked to, an empty cell is not null to them, and MySQL writes raw bytes.
      const differs =
        column.type === 'bytes' ? this.options.bytes === undefined : column.type === 'string' && text === '';
      return this.isSurelyDump && (isQuoted || differs) ? this.suspects : undefined;
    }
    // The escapes of JSON and of lists are their own, and a tool would have doubled them.
    if ((column.array || column.type === 'json') && !/\\[\\"]/.test(text)) return undefined;
    return this.suspects.filter(
      ({ escapes, quotes }) => (!isQuoted || quotes || this.isSurelyDump) && hasOnly(escapes, text),
    );
  }
}
