import type { ColumnModel } from '../../model/model';
import type { ImportOptions } from '../options';
import { AmbiguousCell, shown } from '../problems';
import type { Decoder } from '../values/decoders';
import { cellKindOf } from '../values/file-types';
import { CQLSH_ESCAPES, hasOnly, NULL_MARK } from './dumps';
import { textOf, type Cell, type CsvRecord } from './tokenizer';

export const DIALECT_HINT =
  'If a database wrote the file with backslash escapes, add --dialect postgres, --dialect mysql or --dialect cqlsh.';

/** A tool that may have written the file. */
interface Candidate {
  readonly dialect: string;
  /** The backslash escapes that it writes. */
  readonly escapes: RegExp;
  /** Whether it may have put quotes around a cell. */
  readonly quotes: boolean;
}

/**
 * Detects a database dump in an import without `--dialect`, and stops at the first cell whose value
 * depends on the dialect. A file counts as ordinary CSV if its first rows have a backslash that
 * none of the dump tools would write.
 */
export class DumpSigns {
  private readonly candidates: Candidate[];
  /** Only a dump has both tabs as delimiters and `\N` for null. */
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
    const doublesQuotes = cells.some(
      (cell) => typeof cell !== 'string' && /(?<!\\)"/.test(cell.text),
    );
    const hasTabs = delimiter === '\t';
    const mayBeOutfile = hasNullMarks || options.columns !== undefined;
    const escapesQuotes = cells.some((cell) => typeof cell === 'string' && cell.includes('\\"'));
    const candidates = [
      (hasTabs || hasNullMarks) && { dialect: 'postgres', escapes: /\\[\\bfnrtv]/g, quotes: false },
      hasTabs && !mayBeOutfile && { dialect: 'mysql', escapes: /\\[\\0nt]/g, quotes: false },
      mayBeOutfile && {
        dialect: 'mysql',
        escapes: hasTabs ? /\\(?:[\\0nt\n\r]|$)/g : /\\(?:[\\0\n\r]|$)/g,
        quotes: true,
      },
      !hasTabs &&
        !hasNullMarks && {
          dialect: 'cqlsh',
          escapes: escapesQuotes ? /\\[\\"nrt]/g : CQLSH_ESCAPES,
          quotes: hasCrlf,
        },
    ];
    this.candidates = candidates
      .filter((candidate) => candidate !== false)
      .filter(({ escapes }) => !doublesQuotes && escaped.every((text) => hasOnly(escapes, text)));
    this.isSurelyDump = hasTabs && hasNullMarks && this.candidates.length > 0;
  }

  guard(column: ColumnModel, decode: Decoder): Decoder {
    if (cellKindOf(column) === 'token') return decode;
    return (input) => {
      const candidates = this.candidatesFor(column, input as Cell);
      if (!candidates?.length) return decode(input);
      const choices = candidates.map(({ dialect }) => `--dialect ${dialect}`).join(' or ');
      throw new AmbiguousCell(
        `${shown(textOf(input as Cell))} means something else if a database's own tool wrote the file. ` +
          `Add ${choices} if so, or --dialect csv to take it as it is.`,
      );
    };
  }

  private candidatesFor(column: ColumnModel, cell: Cell): Candidate[] | undefined {
    // In a nullable column, `cellDecoder` already decides whether this means null.
    if (cell === NULL_MARK) {
      return column.nullable || this.options.null ? undefined : this.candidates;
    }
    const text = textOf(cell);
    const isQuoted = typeof cell !== 'string';
    if (!text.includes('\\')) {
      // These tools quote nothing unless asked to, an empty cell is not null to them, and MySQL
      // writes raw bytes.
      const differs =
        column.type === 'bytes'
          ? this.options.bytes === undefined
          : column.type === 'string' && text === '';
      return this.isSurelyDump && (isQuoted || differs) ? this.candidates : undefined;
    }
    // JSON and lists have backslash escapes of their own, which a dump tool would have doubled.
    if (cellKindOf(column) === 'document' && !/\\[\\"]/.test(text)) return undefined;
    return this.candidates.filter(
      ({ escapes, quotes }) => (!isQuoted || quotes || this.isSurelyDump) && hasOnly(escapes, text),
    );
  }
}
