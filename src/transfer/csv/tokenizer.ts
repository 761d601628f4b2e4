// An import has to know which cells were quoted, to tell "" from null. uDSV does not report that.
// csv-parse does, but by building a context object for each cell, which is too slow for large
// files.
import { SetupError } from '../../errors/setup-error';
import { countLines, LONGEST_RECORD } from '../reading/source';

/**
 * A cell that was in quotes. That tells the empty string from null, and "NULL" from a null marker.
 */
export class Quoted {
  constructor(readonly text: string) {}

  toJSON(): string {
    return this.text;
  }
}

export type Cell = string | Quoted;

export interface CsvRecord {
  readonly line: number;
  readonly cells: Cell[];
  readonly fault?: string;
}

export function textOf(cell: Cell): string {
  return typeof cell === 'string' ? cell : cell.text;
}

const LF = 10;
const CR = 13;
const SPACE = 32;
const QUOTE = 34;

/** Splits CSV that arrives in pieces. */
export class Tokenizer {
  private rest = '';
  private readonly delimiter: number;

  constructor(
    delimiter: string,
    protected line = 1,
  ) {
    this.delimiter = delimiter.charCodeAt(0);
  }

  /** The records that are complete with this text. */
  push(more: string, isLast = false): CsvRecord[] {
    // Joining gives one flat string, which is quicker to index than the pair that `+` makes.
    const text = [this.rest, more, isLast && this.rest + more !== '' ? this.finalLineEnd : ''].join(
      '',
    );
    const records: CsvRecord[] = [];
    let start = 0;
    for (
      let end = this.record(text, 0, records);
      end !== -1;
      end = this.record(text, start, records)
    ) {
      start = end;
    }
    this.rest = text.slice(start);
    if (isLast && this.rest !== '') {
      throw new SetupError(`Line ${this.line} opens a quote that is never closed.`);
    }
    if (this.rest.length > LONGEST_RECORD) {
      throw new SetupError(
        `The row on line ${this.line} is longer than 32 MB. Look there for a quote that is never closed.`,
      );
    }
    return records;
  }

  /** Stands in for the line end that the last row may lack. */
  get finalLineEnd(): string {
    return '\n';
  }

  /** Where the next record starts, or -1 if this one is not complete. */
  protected record(text: string, start: number, records: CsvRecord[]): number {
    const { delimiter } = this;
    const { length } = text;
    const cells: Cell[] = [];
    let fault: string | undefined;
    let lines = 1;
    for (let index = start; index < length; index++) {
      const from = index;
      while (index < length && text.charCodeAt(index) === SPACE && delimiter !== SPACE) index++;
      let quoted: Quoted | undefined;
      if (index < length && text.charCodeAt(index) === QUOTE) {
        const close = closingQuote(text, index);
        if (close === -1) return -1;
        const inner = text.slice(index + 1, close);
        quoted = new Quoted(inner.includes('"') ? inner.replaceAll('""', '"') : inner);
        lines += countLines(text, index, close);
        index = close + 1;
      }
      const after = index;
      let code = 0;
      while (
        index < length &&
        (code = text.charCodeAt(index)) !== delimiter &&
        code !== LF &&
        code !== CR
      ) {
        index++;
      }
      if (index === length || (code === CR && index + 1 === length)) return -1;
      if (quoted && index > after && text.slice(after, index).trim() !== '') {
        fault ??= `Cell ${cells.length + 1} goes on after its closing quote. Write a quote inside quotes twice: "".`;
      }
      cells.push(quoted ?? text.slice(from, index));
      if (code === delimiter) continue;
      records.push({ line: this.line, cells, fault });
      this.line += lines;
      return index + (code === CR && text.charCodeAt(index + 1) === LF ? 2 : 1);
    }
    return -1;
  }
}

function closingQuote(text: string, open: number): number {
  let close = text.indexOf('"', open + 1);
  while (close !== -1 && text[close + 1] === '"') close = text.indexOf('"', close + 2);
  return close;
}
