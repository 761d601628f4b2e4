import { readFileSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';
import fc from 'fast-check';
import { Column, DeletedAt, Entity, Key } from 'storeweave';
import type { Row } from '../../src/model/model';
import { storableValue } from '../../src/model/values/storable';
import { timestampAt } from '../../src/model/values/timestamp';
import { exportFile } from '../../src/transfer/export-file';
import { FORMATS } from '../../src/transfer/formats';
import { importFile } from '../../src/transfer/import-file';
import { quickTimestamp, storer } from '../../src/transfer/values/quick';
import { writeRows } from '../../src/transfer/write-rows';
import { describeWith, storeKinds } from '../support/stores';
import { cleanUp, openApp, tempFile, type App } from './support';

const optional = { nullable: true } as const;
const list = { nullable: true, array: true } as const;

function sampleEntity(microseconds: boolean) {
  @Entity({ access: 'public' })
  class Sample {
    @Key('int') id!: number;
    @Column('string', optional) text!: string | null;
    @Column('string', { nullable: true, hidden: true }) secret!: string | null;
    @Column('boolean', optional) flag!: boolean | null;
    @Column('int', optional) small!: number | null;
    @Column('float', optional) real!: number | null;
    @Column('bigint', optional) big!: bigint | null;
    @Column('decimal', { nullable: true, precision: 12, scale: 3 }) price!: string | null;
    @Column('decimal', optional) open!: string | null;
    @Column('uuid', optional) uuid!: string | null;
    @Column('timestamp', { nullable: true, precision: microseconds ? 6 : undefined })
    at!: Date | null;
    @Column('date', optional) day!: string | null;
    @Column('time', optional) clock!: string | null;
    @Column('json', optional) meta!: unknown;
    @Column('bytes', optional) blob!: Uint8Array | null;
    @Column('enum', { nullable: true, values: ['None', 'some'] }) kind!: 'None' | 'some' | null;
    @Column('string', list) texts!: string[] | null;
    @Column('bigint', list) bigs!: bigint[] | null;
    @Column('decimal', { ...list, precision: 30, scale: 2 }) prices!: string[] | null;
    @Column('timestamp', list) times!: Date[] | null;
    @Column('bytes', list) blobs!: Uint8Array[] | null;
    @Column('json', list) metas!: unknown[] | null;
    @DeletedAt() deletedAt!: Date | null;
  }
  return Sample;
}

const TEXTS = [
  '',
  'NULL',
  '\\N',
  'NA',
  ' a ',
  "'Round",
  '=1+1',
  "'=1",
  "''-x",
  '="0171"',
  '-5',
  '0171',
  'text',
  '\uFEFFa',
  '\uFFFD',
  'a,"b"\r\nc;\td\\',
  'é€😀',
];
const VALUES: Record<string, unknown[]> = {
  text: TEXTS,
  secret: ['s'],
  flag: [true, false],
  small: [0, -2147483648, 2147483647],
  real: [0.1, -1.234, 1e-7, 1.7976931348623157e308, 1e21, 0.30000000000000004],
  big: [9007199254740993n, -(2n ** 63n), 2n ** 63n - 1n],
  price: ['1.234', '-999999999.999', '0.000'],
  open: ['1234567890123456789012.123456789012', '-0.5', '100'],
  uuid: ['0190a6f0-0000-7000-8000-00000000000f'],
  at: [
    timestampAt(1_600_000_000_123, 456),
    timestampAt(-1, 1),
    new Date('0001-01-01T00:00:00Z'),
    new Date('9999-12-31T23:59:59.999Z'),
  ],
  day: ['2017-11-11', '0001-01-01', '9999-12-31'],
  clock: ['00:00:00', '23:59:59.999999', '01:02:03.5'],
  meta: [
    { a: [1, null, { b: '=x' }] },
    '',
    'null',
    '=1',
    -5,
    false,
    [],
    {},
    0.30000000000000004,
    1e20,
  ],
  blob: [
    new Uint8Array(),
    new Uint8Array([0xfb, 0xff, 0]),
    new Uint8Array(Buffer.from('NULL', 'base64')),
  ],
  kind: ['None', 'some'],
  texts: [[], TEXTS],
  bigs: [[9007199254740993n]],
  prices: [['-1234567890123456789012345678.90', '0.00']],
  times: [[new Date(0)]],
  blobs: [[new Uint8Array([1]), new Uint8Array()]],
  metas: [[{ a: 1 }, [2], 'x']],
  deletedAt: [new Date(5)],
};

function samples({ data }: App, first = 0): Row[] {
  const { columns } = data.model.entity('Sample');
  return [...TEXTS, null].map((_, index) =>
    Object.fromEntries(
      columns.map((column) => [
        column.property,
        storableValue(column, column.isKey ? first + index : VALUES[column.property]![index]),
      ]),
    ),
  );
}

async function fileOf({ data }: App, extension: string, rows: Row[], delimiter?: string) {
  const file = tempFile(extension);
  async function* batches() {
    yield await Promise.resolve(rows);
  }
  await writeRows(file, data.model.entity('Sample').columns, batches(), { delimiter });
  return file;
}

afterAll(cleanUp);

it.each(storeKinds)(
  'keeps every value through %s, in every format',
  async (kind) => {
    const app = await openApp([sampleEntity(kind !== 'mongodb' && kind !== 'cassandra')], {
      main: kind,
    });
    const expected = FORMATS.flatMap((_, index) => samples(app, index * 100));
    for (const [index, format] of FORMATS.entries()) {
      await importFile(app.data, 'Sample', await fileOf(app, format, samples(app, index * 100)));
    }
    expect(await app.rows('Sample')).toStrictEqual(expected);
    for (const format of FORMATS) {
      const file = tempFile(format);
      expect(await exportFile(app.data, 'Sample', file)).toBe(expected.length);
      expect(await importFile(app.data, 'Sample', file, { upsert: true })).toEqual({
        inserted: 0,
        updated: 0,
        unchanged: expected.length,
        skipped: 0,
      });
    }
  },
  180_000,
);

describeWith('sqlite')('files', () => {
  let app: App;
  beforeAll(async () => (app = await openApp([sampleEntity(true)], { main: 'sqlite' })));
  beforeEach(() => app.clear('Sample'));

  it.each([['csv', ';'], ['tsv'], ['csv.gz'], ['jsonl.gz']])(
    'keep every value as %s %s',
    async (...[extension, delimiter]) => {
      const rows = samples(app).map((row) => ({ ...row, real: 1.234, open: null }));
      await importFile(app.data, 'Sample', await fileOf(app, extension, rows, delimiter));
      expect(await app.rows('Sample')).toStrictEqual(rows);
    },
  );

  it.each(FORMATS)('keep no rows, and any text over many chunks, as %s', async (format) => {
    expect((await importFile(app.data, 'Sample', await fileOf(app, format, []))).inserted).toBe(0);
    const unit = fc.constantFrom(...`'"=-,;\t\r\n \\{}[]:é😀1`, 'NULL', '12345678901234567');
    const blank = samples(app).at(-1);
    const rows = fc
      .sample(fc.string({ unit, maxLength: 30, size: 'max' }), { seed: 7, numRuns: 3000 })
      .map((text, id) => ({ ...blank, id, text, meta: { text } }));
    await importFile(app.data, 'Sample', await fileOf(app, format, rows));
    expect(await app.rows('Sample')).toEqual(rows);
  });

  it('have no cell that a spreadsheet would run, and keep negative numbers as numbers', async () => {
    const texts = ['=1+1', '+1', '-1', '@a', ' =1', '\t1'];
    const file = await fileOf(
      app,
      'csv',
      texts.map((text, id) => ({ id, text, small: -4 })),
    );
    const starts = readFileSync(file, 'utf8')
      .split('\n')
      .slice(1, -1)
      .map((line) => line.split(',').slice(1, 5).join());
    expect(starts).toEqual([
      "'=1+1,,,-4",
      "'+1,,,-4",
      "'-1,,,-4",
      "'@a,,,-4",
      "' =1,,,-4",
      `"'\t1",,,-4`,
    ]);
  });

  it('keep the digits of bare JSON numbers, or refuse them', async () => {
    await app.load(
      'Sample',
      '[{"id":1,"big":9007199254740993,"open":1234567890.123456789012,"bigs":[9007199254740993]}]',
      {},
      'json',
    );
    expect(await app.rows('Sample')).toMatchObject([
      { big: 9007199254740993n, open: '1234567890.123456789012', bigs: [9007199254740993n] },
    ]);
    await expect(
      app.load('Sample', '{"id":2,"meta":{"a":9007199254740993}}', {}, 'jsonl'),
    ).rejects.toThrow(/line 1, column meta: .*too long/);
  });

  describe('in Parquet', () => {
    const duckdb = async (sql: string) => {
      const instance = await DuckDBInstance.create();
      const connection = await instance.connect();
      const rows = (await connection.runAndReadAll(sql)).getRows();
      connection.closeSync();
      instance.closeSync();
      return rows;
    };

    it('mean the same to another reader', async () => {
      const file = await fileOf(app, 'parquet', samples(app));
      const columns = [
        'big',
        'price',
        'open',
        'uuid',
        'epoch_us("at")',
        'day',
        'clock',
        'prices',
        'typeof(price)',
      ];
      expect(
        await duckdb(
          `SELECT ${columns.map((each) => `${each}::text`).join()} FROM '${file}' WHERE big = 9007199254740993 AND price > 1`,
        ),
      ).toEqual([
        [
          '9007199254740993',
          '1.234',
          '1234567890123456789012.123456789012',
          VALUES.uuid![0],
          '1600000000123456',
          '2017-11-11',
          '00:00:00',
          '[-1234567890123456789012345678.90, 0.00]',
          'DECIMAL(12,3)',
        ],
      ]);
    });

    it.each(['snappy', 'zstd', 'gzip'])(
      'survive being written again by another program with %s',
      async (compression) => {
        const [ours, theirs] = [await fileOf(app, 'parquet', samples(app)), tempFile('parquet')];
        await duckdb(`COPY (FROM '${ours}') TO '${theirs}' (COMPRESSION ${compression})`);
        await importFile(app.data, 'Sample', theirs);
        expect(await app.rows('Sample')).toStrictEqual(samples(app));
      },
    );

    it('may have other types than ours, and many row groups', async () => {
      const file = tempFile('parquet');
      const select = `range AS id, 0.1::float AS real, 1.5::decimal(4,1) AS price, {'a': [2::bigint], 'b': 1.25} AS meta,
        '2020-01-01 00:00:00.123456789'::timestamp_ns AS "at", '2020-01-02'::timestamp AS day`;
      await duckdb(`COPY (SELECT ${select} FROM range(5000)) TO '${file}' (ROW_GROUP_SIZE 2048)`);
      await importFile(app.data, 'Sample', file);
      const rows = await app.rows('Sample');
      expect(rows.map(({ id }) => id)).toEqual([...Array(5000).keys()]);
      expect(rows[4999]).toMatchObject({
        real: 0.1,
        price: '1.500',
        meta: { a: [2], b: 1.25 },
        day: '2020-01-02',
      });
      expect((rows[4999]!.at as Date).toISOString()).toBe('2020-01-01T00:00:00.123456Z');
      await expect(
        app.load('Sample', readFileSync(file).subarray(0, 900), {}, 'parquet'),
      ).rejects.toThrow(/damaged or cut short/);
    });
  });

  it('are read the same by the short cuts as by the general path', () => {
    const dates = fc.date({
      min: new Date('1600-01-01'),
      max: new Date('8999-12-31'),
      noInvalidDate: true,
    });
    fc.assert(
      fc.property(
        dates,
        (date) => quickTimestamp(date.toISOString())?.getTime() === date.getTime(),
      ),
      { seed: 1, numRuns: 3000 },
    );
    expect(quickTimestamp('1900-02-29 00:00:00')).toBeUndefined();
    const outcome = (store: () => unknown) => {
      try {
        return store();
      } catch (error) {
        return String(error);
      }
    };
    const inputs = [
      ...Object.values(VALUES).flat(),
      -0,
      1.5,
      2 ** 31,
      NaN,
      '-0.000',
      '01.000',
      '1000000000.000',
      '1.2345',
      'a\0',
      '\uD800',
      null,
    ];
    for (const declared of app.data.model.entity('Sample').columns) {
      const bounds = { int: { min: 0 }, decimal: { max: '1.233' }, string: { maxLength: 2 } }[
        declared.type as string
      ];
      for (const column of [
        declared,
        { ...declared, ...bounds },
        ...(declared.type === 'decimal' ? [{ ...declared, min: '0' }] : []),
      ]) {
        expect(inputs.map((input) => outcome(() => storer(column)(input)))).toEqual(
          inputs.map((input) => outcome(() => storableValue(column, input))),
        );
      }
    }
  });
});
