import { LRUCache } from 'lru-cache';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { ImportOptions } from '../options';
import type { Header } from '../reading/header';
import type { Field, RawBatch, RawRecord, Source } from '../reading/source';
import { readText } from '../reading/text';
import { valueDecoder } from '../values/decoders';
import { LongNumber, parseExactJson } from '../../text/exact-json';
import { plainDocument, plainValue, unwrapped } from '../values/extended-json';
import type { Spellings } from '../values/spellings';
import { LineSplitter, ObjectSplitter, type JsonText, type Splitter } from './splitter';

/** Reads JSON and JSON Lines alike, as files often have the other's extension. */
export class JsonSource implements Source {
  readonly place = 'line';
  private readonly shapes = new LRUCache<string, (Field | undefined)[]>({ max: 1000 });

  constructor(
    private readonly path: string,
    private readonly format: 'json' | 'jsonl',
    private readonly header: Header,
    private readonly spellings: Spellings,
    private readonly options: ImportOptions,
  ) {}

  async *batches(): AsyncGenerator<RawBatch> {
    let splitter: Splitter | undefined;
    let isFirst = true;
    const batchOf = (texts: JsonText[], fraction: number): RawBatch => {
      const records = texts.map((text) => this.recordOf(text));
      if (isFirst) for (const record of records) this.spellings.learnFrom(record);
      isFirst &&= records.length === 0;
      return { records, fraction };
    };
    for await (const { text, fraction } of readText(this.path, this.options.encoding)) {
      splitter ??= this.splitterFor(text);
      yield batchOf(splitter.push(text), fraction);
    }
    if (splitter) yield batchOf(splitter.push('', true), 1);
    // An export of no rows is an empty file only as JSON Lines.
    if (isFirst && this.format === 'json' && !(splitter instanceof ObjectSplitter)) {
      throw new SetupError('The file is empty.');
    }
  }

  private splitterFor(start: string): Splitter {
    const array = /^\s*\[/.exec(start);
    if (array) return new ObjectSplitter(array[0].length, ']');
    const wrapped = /^\s*\{\s*"([^"]*)"\s*:\s*\[(?=\s*[{\]])/.exec(start);
    if (wrapped && !this.header.knows(wrapped[1] as string)) {
      return new ObjectSplitter(wrapped[0].length, ']}');
    }
    const isLines =
      this.format === 'jsonl'
        ? !/^\s*\{\s*[\r\n]\s+"/.test(start)
        : /^\s*(?:$|\{.*\}[ \t]*[\r\n])/.test(start);
    return isLines ? new LineSplitter() : new ObjectSplitter(0, '');
  }

  private recordOf({ line, text }: JsonText): RawRecord {
    let value: unknown;
    try {
      value = parseExactJson(text);
    } catch (error) {
      return {
        line,
        fields: [],
        cells: [],
        fault: `The row is not valid JSON: ${messageOf(error).replace(/\s+/g, ' ')}.`,
      };
    }
    if (
      value === null ||
      typeof value !== 'object' ||
      Array.isArray(value) ||
      value instanceof LongNumber
    ) {
      return { line, fields: [], cells: [], fault: 'The row is not a JSON object.' };
    }
    const names = Object.keys(value);
    const fields = this.fieldsOf(names, line);
    const cells: unknown[] = Object.values(value);
    if (!this.isExtended(names, fields, cells)) return { line, fields, cells };
    const plain = cells.map((cell, index) => {
      const column = fields[index]?.column;
      return column && (column.type === 'json' ? plainDocument(cell) : plainValue(cell, column));
    });
    return { line, fields, cells: plain };
  }

  /**
   * Whether the row is Extended JSON. A `json` column does not show that, as `$date` may be one of
   * its own keys.
   */
  private isExtended(
    names: readonly string[],
    fields: readonly (Field | undefined)[],
    cells: unknown[],
  ): boolean {
    if (this.options.dialect) return this.options.dialect === 'mongodb';
    return cells.some((cell, index) => {
      const column = fields[index]?.column;
      if (names[index] === '_id' && column?.property !== '_id') return true;
      if (typeof cell !== 'object' || cell === null || column?.type === 'json') return false;
      return unwrapped(Array.isArray(cell) ? cell[0] : cell) !== undefined;
    });
  }

  private fieldsOf(names: string[], line: number): (Field | undefined)[] {
    const shape = names.join('\0');
    const fields =
      this.shapes.get(shape) ??
      this.header
        .resolve(names, `Line ${line}`)
        .map((column, index) =>
          column
            ? { name: names[index] as string, column, decode: valueDecoder(column, this.spellings) }
            : undefined,
        );
    this.shapes.set(shape, fields);
    return fields;
  }
}
