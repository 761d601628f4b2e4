import { LRUCache } from 'lru-cache';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import type { ImportOptions } from '../options';
import type { Header } from '../reading/header';
import type { Field, RawBatch, RawRecord, Source } from '../reading/source';
import { readText } from '../reading/text';
import { valueDecoder } from '../values/decoders';
import { LongNumber, parseExactJson } from '../values/exact-json';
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
    if (isFirst && this.format === 'json' && !(splitter instanceof ObjectSplitter))
      throw new SetupError('The file is empty.');
  }

  private splitterFor(start: string): Splitter {
    const array = /^\s*\[/.exec(start);
    if (array) return new ObjectSplitter(array[0].length, ']');
    const wrapped = /^\s*\{\s*"([^"]*)"\s*:\s*\[(?=\s*[{\]])/.exec(start);
    if (wrapped && !this.header.knows(wrapped[1] as string)) return new ObjectSplitter(wrapped[0].length, ']}');
    const isLines =
      this.format === 'jsonl' ? !/^\s*\{\s*[\r\n]\s+"/.test(start) : /^\s*(?:$|\{.*\}[ \t]*[\r\n])/.test(start);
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
    if (value === null || typeof value !== 'object' || Array.isArray(value) || value instanceof LongNumber) {
      return { line, fields: [], cells: [], fault: 'The row is not a JSON object.' };
    }
    return { line, fields: this.fieldsOf(Object.keys(value), line), cells: Object.values(value) };
  }

  private fieldsOf(names: string[], line: number): (Field | undefined)[] {
    const shape = names.join('\0');
    const fields =
      this.shapes.get(shape) ??
      this.header
        .resolve(names, `Line ${line}`)
        .map((column, index) =>
          column ? { name: names[index] as string, column, decode: valueDecoder(column, this.spellings) } : undefined,
        );
    this.shapes.set(shape, fields);
    return fields;
  }
}
