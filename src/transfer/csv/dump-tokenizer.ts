import { countLines } from '../reading/source';
import { Quoted, Tokenizer, type Cell, type CsvRecord } from './tokenizer';

export interface DumpSyntax {
  /** Whether a cell may be in double quotes. Otherwise a quote is text. */
  readonly hasQuotes: boolean;
  /** What ends a row. MySQL leaves the other characters unescaped in text. */
  readonly lineEnd: 'lf' | 'crlf' | 'either';
}

/** Splits text in which a backslash escapes the next character. Cells keep their escapes. */
export class DumpTokenizer extends Tokenizer {
  constructor(
    private readonly syntax: DumpSyntax,
    private readonly separator: string,
    line?: number,
  ) {
    super(separator, line);
  }

  protected override record(text: string, start: number, records: CsvRecord[]): number {
    const cells: Cell[] = [];
    let from = start;
    let inQuotes = false;
    for (let index = start; index < text.length; index++) {
      const character = text[index];
      if (character === '\\') index++;
      else if (character === '"' && this.syntax.hasQuotes) inQuotes = index === from;
      else if (!inQuotes) {
        const ending = character === '\r' || character === '\n' ? this.lineEndAt(text, index) : 0;
        if (ending === 0 && character !== this.separator) continue;
        cells.push(this.cellOf(text.slice(from, index)));
        from = index + 1;
        if (ending === 0) continue;
        records.push({ line: this.line, cells });
        this.line += countLines(text, start, index + ending);
        return index + ending;
      }
    }
    return -1;
  }

  override get finalLineEnd(): string {
    return this.syntax.lineEnd === 'crlf' ? '\r\n' : '\n';
  }

  /** The length of the line end that starts here, or 0. */
  private lineEndAt(text: string, index: number): number {
    const { lineEnd } = this.syntax;
    if (text[index] === '\n') return lineEnd === 'crlf' ? 0 : 1;
    return lineEnd !== 'lf' && text[index + 1] === '\n' ? 2 : 0;
  }

  private cellOf(raw: string): Cell {
    const isQuoted =
      this.syntax.hasQuotes && raw.length > 1 && raw.startsWith('"') && raw.endsWith('"');
    return isQuoted ? new Quoted(raw.slice(1, -1)) : raw;
  }
}
