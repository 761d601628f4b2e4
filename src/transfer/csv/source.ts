import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel } from '../../model/model';
import type { ImportOptions } from '../options';
import { shown } from '../problems';
import type { Header } from '../reading/header';
import {
  countLines,
  type Field,
  type RawBatch,
  type RawRecord,
  type Source,
} from '../reading/source';
import { readText, type TextChunk } from '../reading/text';
import type { Decoder } from '../values/decoders';
import type { Spellings } from '../values/spellings';
import { cellDecoder, type CellStyle } from './cell-decoder';
import { MARKER } from './cell-text';
import { dumpDecoder } from './dump-decoder';
import { DIALECT_HINT, DumpSigns } from './dump-signs';
import { DumpTokenizer, type DumpSyntax } from './dump-tokenizer';
import { dumpOf, mysqlSyntax, type Dump } from './dumps';
import { findLayout, type Layout } from './layout';
import { textOf, Tokenizer, type Cell, type CsvRecord } from './tokenizer';

/**
 * How much of a file is sampled to detect its conventions. The sample grows past `characters`, up
 * to `maxCharacters`, until it has `lines` lines.
 */
const SAMPLE = { characters: 256 * 1024, lines: 20, maxCharacters: 4 * 1024 * 1024 };

export async function openCsv(
  path: string,
  header: Header,
  spellings: Spellings,
  options: ImportOptions,
): Promise<Source> {
  const { start, isWhole } = await startOf(path, options);
  let dump = dumpOf(options.dialect, start);
  const layout = findLayout(start, header, options, (delimiter) => tokenizerOf(dump, delimiter));
  if (!layout) throw new SetupError('The file is empty: it has not even a header.');
  const names = options.columns ?? layout.cells.map((cell) => textOf(cell).trim());
  const columns = header.resolve(
    names,
    options.columns ? '--columns' : `Line ${layout.line}`,
    true,
  );
  const sampleOf = (syntax: DumpSyntax | undefined): CsvRecord[] => {
    const tokenizer = tokenizerOf(syntax, layout.delimiter);
    const lacksEnd = isWhole && !start.endsWith('\n');
    const text = start.slice(layout.offset) + (lacksEnd ? tokenizer.finalLineEnd : '');
    return tokenizer.push(text).slice(options.columns ? 0 : 1);
  };
  if (dump && options.dialect === 'mysql') {
    dump = { ...dump, ...mysqlSyntax(sampleOf, columns) };
    if (dump.hasQuotes) {
      options.onNote?.('Every text is in quotes, so they were read as ENCLOSED BY and left out.');
    }
  }
  const sample = sampleOf(dump);
  const style = styleOf(layout, sample, options);

  spellings.mayUseDecimalCommas = layout.delimiter === ';';
  for (const { cells } of sample) {
    columns.forEach(
      (column, index) => column && spellings.learn(column, textOf(cells[index] ?? '')),
    );
  }
  if (start.slice(0, layout.offset).trim() !== '') {
    options.onNote?.(`The header is on line ${layout.line}. What is above it was left out.`);
  }
  if (
    !dump &&
    style.quotesAll &&
    sample.some(({ cells }) => cells.some((cell) => textOf(cell) === ''))
  ) {
    options.onNote?.(
      'The file puts needless quotes around its cells, so "" was read as null where a column allows it.',
    );
  }
  const signs = options.dialect
    ? undefined
    : new DumpSigns(sample, layout.delimiter, /^[^\n]*\r\n/.test(start), options);
  const decoderOf = (column: ColumnModel): Decoder => {
    if (dump) return dumpDecoder(column, spellings, dump, options);
    const decode = cellDecoder(column, spellings, style);
    return signs?.guard(column, decode) ?? decode;
  };
  const fields = columns.map((column, index) =>
    column ? { name: names[index] as string, column, decode: decoderOf(column) } : undefined,
  );
  const unnamed = columns.flatMap((column, index) => (column === undefined ? [index] : []));
  return new CsvSource(path, layout, fields, unnamed, style, dump, options);
}

async function startOf(
  path: string,
  options: ImportOptions,
): Promise<{ start: string; isWhole: boolean }> {
  let start = '';
  let lines = 0;
  for await (const { text } of chunksOf(path, options)) {
    start += text;
    lines += countLines(text);
    const enough = lines >= SAMPLE.lines ? SAMPLE.characters : SAMPLE.maxCharacters;
    if (start.length >= enough) return { start, isWhole: false };
  }
  return { start, isWhole: true };
}

function chunksOf(path: string, { encoding, dialect }: ImportOptions): AsyncIterable<TextChunk> {
  return readText(path, encoding, dialect === 'mysql');
}

function tokenizerOf(syntax: DumpSyntax | undefined, delimiter: string, line?: number): Tokenizer {
  return syntax ? new DumpTokenizer(syntax, delimiter, line) : new Tokenizer(delimiter, line);
}

function styleOf(layout: Layout, sample: readonly CsvRecord[], options: ImportOptions): CellStyle {
  const rows = sample.filter(({ cells }) => !isBlank(cells, true));
  const width = (options.columns ?? layout.cells).length;
  const bare = rows.flatMap(({ cells }) =>
    cells.filter(
      (cell, index) => typeof cell === 'string' && index < width && layout.cells[index] !== '',
    ),
  ) as string[];
  const names = options.columns ? [] : layout.cells.filter((cell) => cell !== '');
  const isPadded = (cell: Cell): boolean => typeof cell === 'string' && cell !== cell.trim();
  return {
    quotesAll:
      names.length > 0 &&
      names.every((cell) => typeof cell !== 'string') &&
      !bare.some((text) => text === '' || MARKER.test(text)),
    hasEmptyCells: bare.includes(''),
    trim: options.trim ?? (names.length > 1 && names.filter(isPadded).length >= names.length - 1),
    markers: options.null,
    spareCells:
      rows.length > 1
        ? Math.max(
            0,
            rows.reduce((least, { cells }) => Math.min(least, cells.length), Infinity) - width,
          )
        : 0,
  };
}

function isBlank(cells: readonly Cell[], evenQuoted: boolean): boolean {
  return cells.every(
    (cell) => (evenQuoted || typeof cell === 'string') && textOf(cell).trim() === '',
  );
}

class CsvSource implements Source {
  readonly place = 'line';
  /** The number of cells that a row must have. Unnamed columns at the end are optional. */
  private readonly width: number;

  constructor(
    private readonly path: string,
    private readonly layout: Layout,
    readonly fields: readonly (Field | undefined)[],
    private readonly unnamed: readonly number[],
    private readonly style: CellStyle,
    private readonly dump: Dump | undefined,
    private readonly options: ImportOptions,
  ) {
    this.width = fields.findLastIndex((_, index) => !unnamed.includes(index)) + 1;
  }

  async *batches(): AsyncGenerator<RawBatch> {
    const tokenizer = tokenizerOf(this.dump, this.layout.delimiter, this.layout.line);
    let toSkip = this.layout.offset;
    for await (const { text, fraction } of chunksOf(this.path, this.options)) {
      yield { records: this.rowsAmong(tokenizer.push(text.slice(toSkip))), fraction };
      toSkip = Math.max(0, toSkip - text.length);
    }
    yield { records: this.rowsAmong(this.lastOf(tokenizer)), fraction: 1 };
  }

  private lastOf(tokenizer: Tokenizer): CsvRecord[] {
    try {
      return tokenizer.push('', true);
    } catch (error) {
      throw this.options.dialect ? error : new SetupError(`${messageOf(error)} ${DIALECT_HINT}`);
    }
  }

  private rowsAmong(records: readonly CsvRecord[]): RawRecord[] {
    const rows: RawRecord[] = [];
    for (const { line, cells, fault } of records) {
      if (this.isEmpty(cells) || this.isHeader(line, cells) || this.isEndMark(cells)) continue;
      const problem = fault ?? this.cellCountProblem(cells);
      rows.push({
        line,
        cells,
        fields: this.fields,
        fault: problem && this.withHint(problem, cells),
      });
    }
    return rows;
  }

  /** In a database's dump, empty cells are empty strings. */
  private isEmpty(cells: readonly Cell[]): boolean {
    if (!this.dump) return isBlank(cells, this.style.quotesAll);
    return cells.length === 1 && ((this.width > 1 && isBlank(cells, false)) || cells[0] === '\\.');
  }

  private withHint(problem: string, cells: readonly Cell[]): string {
    const mayBeDump =
      this.layout.delimiter === '\t' || cells.some((cell) => textOf(cell).includes('\\'));
    return mayBeDump && !this.options.dialect ? `${problem} ${DIALECT_HINT}` : problem;
  }

  /** Concatenated files repeat their header. With only one column, a repeat counts as a value. */
  private isHeader(line: number, cells: readonly Cell[]): boolean {
    const names = this.layout.cells;
    if (this.options.columns) return false;
    if (line === this.layout.line) return true;
    const isName = (name: Cell, index: number): boolean => {
      const cell = cells[index] ?? '';
      return typeof cell === typeof name && textOf(cell).trimStart() === textOf(name).trimStart();
    };
    return names.length > 1 && names.every(isName);
  }

  /** DOS programs end a file with Ctrl-Z. */
  private isEndMark(cells: readonly Cell[]): boolean {
    return cells.length === 1 && this.width > 1 && cells[0] === '\x1a';
  }

  private cellCountProblem(cells: readonly Cell[]): string | undefined {
    if (cells.length === this.fields.length && this.unnamed.length === 0) return undefined;
    const extra = cells.slice(this.fields.length);
    if (
      cells.length < this.width ||
      extra.length > this.style.spareCells ||
      !isBlank(extra, true)
    ) {
      const hint =
        cells.length > this.width
          ? ` Put a value with ${shown(this.layout.delimiter)} in it in double quotes.`
          : '';
      return `The row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'} and the header has ${this.width}.${hint}`;
    }
    const stray = this.unnamed.find((index) => textOf(cells[index] ?? '').trim() !== '');
    if (stray === undefined) return undefined;
    return `Cell ${stray + 1} has no name in the header. Add --ignore "#${stray + 1}" or --map "#${stray + 1}=PROPERTY".`;
  }
}
